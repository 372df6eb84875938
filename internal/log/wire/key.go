package wire

import "github.com/carousel-log/carousel/internal/base/digest"

// KeyedClient returns the client that an idempotency key stands for, so that a
// key means the same over HTTP, in Go and on the command line.
func KeyedClient(key string) ClientID {
	sum := digest.Of([]byte("carousel idempotency key " + key))
	return ClientID(sum[:])
}
