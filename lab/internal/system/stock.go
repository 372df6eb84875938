package system

import (
	"bytes"
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/rpc"
	"github.com/carousel-log/carousel/internal/settings/config"
	"github.com/carousel-log/carousel/lab/internal/load"
)

// A stock driver reaches a system as a program without its client library would: through
// net/http and encoding/json, with a connection for each client and one entry in each call.
type stock struct {
	Driver
	name string
	// spread clients call all the replicas, and the others the leader alone.
	spread bool
	api    func(Target) (jsonAPI, error)
}

// A jsonAPI describes the call that writes one entry.
type jsonAPI struct {
	scheme, path string
	security     *tls.Config
	token        func(replica int) string
	message      func(seat Seat, entry []byte) any
}

// stocks have rows of the table of speed, and no place in the study.
func stocks() []Driver {
	ring := func() Driver { return ours()[0] }
	return []Driver{
		&stock{ring(), "carousel-json", false, carouselJSON}, &stock{ring(), "carousel-json-spread", true, carouselJSON},
		&stock{&etcd{}, "etcd-json", false, etcdJSON}, &stock{&etcd{}, "etcd-json-spread", true, etcdJSON},
	}
}

func carouselJSON(target Target) (jsonAPI, error) {
	settings, err := config.LoadClient(filepath.Join(target.Command.Dir, config.ClientFile))
	if err != nil {
		return jsonAPI{}, err
	}
	authority, err := os.ReadFile(filepath.Join(target.Command.Dir, config.AuthorityFile))
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(authority)
	return jsonAPI{
		scheme: "https", path: rpc.LogServiceAppendProcedure, security: &tls.Config{RootCAs: roots},
		token: func(replica int) string { return settings.Token(cluster.ID(replica)) },
		message: func(_ Seat, entry []byte) any {
			return struct {
				Entries [][]byte `json:"entries"`
			}{[][]byte{entry}}
		},
	}, err
}

func etcdJSON(Target) (jsonAPI, error) {
	return jsonAPI{scheme: "http", path: "/v3/kv/put", message: func(seat Seat, entry []byte) any {
		return struct {
			Key   []byte `json:"key"`
			Value []byte `json:"value"`
		}{fmt.Append(nil, "c", seat.Number), entry}
	}}, nil
}

func (s *stock) Facts() Facts {
	facts := s.Driver.Facts()
	facts.Name, facts.Packs, facts.FirstWindow, facts.MaxWindow = s.name, false, 1, 1
	return facts
}

func (s *stock) Deploy(ctx context.Context, plan Plan) (Deployment, error) {
	deployment, err := s.Driver.Deploy(ctx, plan)
	for i := range deployment.Targets {
		deployment.Targets[i].System = s.name
	}
	return deployment, err
}

func (s *stock) Open(target Target) (Session, error) {
	api, err := s.api(target)
	if err != nil {
		return nil, err
	}
	session, err := s.Driver.Open(target)
	return stockSession{session, api, target.Addresses, s.spread}, err
}

type stockSession struct {
	Session
	jsonAPI
	addresses []string
	spread    bool
}

func (s stockSession) Client(_ context.Context, seat Seat) (load.Client, error) {
	replica := seat.Leader
	if s.spread {
		replica = seat.spread(len(s.addresses))
	}
	client := &http.Client{Transport: &http.Transport{TLSClientConfig: s.security}}
	url := s.scheme + "://" + s.addresses[replica] + s.path
	header := http.Header{"Content-Type": {"application/json"}}
	if s.token != nil {
		header.Set("Authorization", "Bearer "+s.token(replica))
	}
	return load.Blocking{
		Call: func(ctx context.Context, entry []byte) error {
			body, err := json.Marshal(s.message(seat, entry))
			if err != nil {
				return err
			}
			return post(ctx, client, url, header, body)
		},
		Release: func() error {
			client.CloseIdleConnections()
			return nil
		},
	}, nil
}

func post(ctx context.Context, client *http.Client, url string, header http.Header, body []byte) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, url, bytes.NewReader(body))
	if err != nil {
		return err
	}
	request.Header = header
	response, err := client.Do(request)
	if err != nil {
		return err
	}
	answer, err := io.ReadAll(response.Body)
	if response.StatusCode != http.StatusOK {
		err = fmt.Errorf("%s: %s", response.Status, answer)
	}
	return errors.Join(err, response.Body.Close())
}
