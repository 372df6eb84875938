package localcluster

import (
	"errors"
	"io"
	"net/http"
	"strings"
	"time"
)

const probeInterval = 25 * time.Millisecond

// prober uses no proxy, and leaves no connection open.
var prober = &http.Client{Transport: &http.Transport{DisableKeepAlives: true}, Timeout: 2 * time.Second}

// Probe asks a replica's admin address for /livez or /readyz, and returns why the answer is no.
func Probe(address, path string) error {
	response, err := prober.Get("http://" + address + path)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode == http.StatusOK {
		return nil
	}
	reason, _ := io.ReadAll(io.LimitReader(response.Body, 4<<10))
	return errors.New(strings.TrimSpace(string(reason)))
}
