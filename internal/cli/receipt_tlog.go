package cli

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"strings"

	"github.com/spf13/cobra"

	"github.com/carousel-log/carousel/internal/base/merkle"
	"github.com/carousel-log/carousel/internal/log/checkpoint"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/remote"
)

// printTlogProof takes the checkpoint from a gateway, which alone has the log's key, and the rest from the cluster.
func printTlogProof(command *cobra.Command, f *clientFlags, gateway string, index uint64) error {
	c, err := f.open(command)
	if err != nil {
		return err
	}
	defer c.Close()
	ctx, cancel := context.WithTimeout(command.Context(), f.timeout)
	defer cancel()
	signed, err := fetchCheckpoint(ctx, gateway)
	if err != nil {
		return fmt.Errorf("a tlog-proof needs the checkpoint of a running gateway, which --gateway names: %w", err)
	}
	if _, err := c.History(command.Context()); err != nil {
		return err
	}
	point, err := checkpoint.Open(signed, c.Ring())
	if err != nil {
		return fmt.Errorf("the checkpoint from %s is refused: %w", gateway, err)
	} else if index >= point.Length {
		return fmt.Errorf("there is no entry %d: the gateway's checkpoint has %d entries", index, point.Length)
	}
	page, err := c.PageOf(command.Context(), point.Tree, index, 1)
	if err != nil {
		return err
	}
	record := append(page.Salt(0), page.Entries.Packed()[wire.EntryOverhead:]...)
	_, err = command.OutOrStdout().Write(checkpoint.Proof(record, index, merkle.Upward(page.Path(), index, point.Length), signed))
	return err
}

func fetchCheckpoint(ctx context.Context, gateway string) ([]byte, error) {
	const maxBytes = 64 << 10
	if !strings.Contains(gateway, "://") {
		gateway = "http://" + gateway
	}
	address := strings.TrimSuffix(strings.TrimSuffix(gateway, "/"), "/tlog") + "/tlog/checkpoint"
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, address, nil)
	if err != nil {
		return nil, err
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(io.LimitReader(response.Body, maxBytes))
	if err == nil && response.StatusCode != http.StatusOK {
		err = fmt.Errorf("%s has status %d: %s", address, response.StatusCode, remote.Printable(string(body)))
	}
	return body, err
}
