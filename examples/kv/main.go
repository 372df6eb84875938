// Command kv is one replica of a key-value store with compare-and-swap.
//
//	carousel init --replicas 6 --dir kv-data
//	for i in 0 1 2 3 4 5; do kv -dir kv-data/replica-$i -listen 127.0.0.1:808$i & done
//	curl 127.0.0.1:8080 -d '{"key": "colour", "value": "red"}'
//	curl 127.0.0.1:8081 -d '{"key": "colour", "if": "red", "value": "blue"}'
//	curl 127.0.0.1:8082 -d '{"key": "colour"}'
//
// Its own port asks for no credentials, and a caller trusts the replica that it asks.
package main

import (
	"context"
	"encoding/json"
	"errors"
	"flag"
	"io"
	"log"
	"net/http"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/carousel-log/carousel"
)

func main() {
	dir := flag.String("dir", "kv-data/replica-0", "the replica's directory")
	listen := flag.String("listen", "127.0.0.1:8080", "where to take commands")
	flag.Parse()
	if err := run(*dir, *listen); err != nil {
		log.Fatal(err)
	}
}

func run(dir, listen string) error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	replica, err := carousel.Start(dir, newStore(), carousel.Options{Check: check})
	if err != nil {
		return err
	}
	server := &http.Server{Addr: listen, Handler: handler(replica), ReadTimeout: time.Minute}
	failed := make(chan error, 1)
	go func() { failed <- server.ListenAndServe() }()
	select {
	case err = <-failed:
	case <-replica.Done():
	case <-ctx.Done():
	}
	return errors.Join(err, server.Shutdown(context.Background()), replica.Shutdown(context.Background()))
}

func handler(replica *carousel.Replica[result]) http.HandlerFunc {
	return func(w http.ResponseWriter, request *http.Request) {
		entry, err := io.ReadAll(http.MaxBytesReader(w, request.Body, 1<<20))
		if err != nil {
			http.Error(w, err.Error(), http.StatusBadRequest)
			return
		}
		ctx, cancel := context.WithTimeout(request.Context(), 10*time.Second)
		defer cancel()
		switch answer, err := replica.Append(ctx, entry); {
		case errors.Is(err, carousel.ErrRejected):
			http.Error(w, err.Error(), http.StatusBadRequest)
		case err != nil:
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
		default:
			_ = json.NewEncoder(w).Encode(answer) // it fails only if the caller has gone
		}
	}
}
