package endpoint

import (
	"context"
	"encoding/binary"
	"errors"
	"io"
	"sync/atomic"
	"time"

	"connectrpc.com/connect"

	"github.com/carousel-log/carousel/internal/settings/access"
)

const (
	// queryBytes bounds a message that appends nothing.
	queryBytes = 4 << 10
	// prefixBytes come before each message of gRPC and of a Connect stream: flags, and the length.
	prefixBytes = 5
	// bufferGrowth is what a received byte costs, since it is copied before it is decoded.
	bufferGrowth = 2
	// busyMessages is how many messages a stream sends before it is read through a buffer.
	busyMessages = 64
)

// A body is a request's, read at the cost of its call. It counts bytes as they arrive,
// so a client that stalls holds only what it has sent.
type body struct {
	call      *Call
	limit     int // on one message
	enveloped bool
	reading   atomic.Bool
	lag       lag

	unparsed  []byte // what a stream has read beyond its present message
	buffer    []byte // that holds it
	messages  int
	unchecked bool // more has come since the token was checked

	ahead    [][]byte
	consumed int    // of the first of those chunks
	prefix   []byte // of the present message, as far as it has come
	size     int    // of the present message, likewise
	held     int
	ended    bool
	err      error
}

// next reads from the client.
func (b *body) next(p []byte) (n int, err error) {
	if b.err != nil {
		return 0, b.err
	}
	n, err = b.take(p[:min(len(p), b.expected())])
	if b.ended = errors.Is(err, io.EOF); err == nil || b.ended {
		b.err = b.count(p[:n])
	} else if b.err = err; b.call.context.Err() != nil {
		b.err = context.Cause(b.call.context)
	}
	if b.err != nil {
		b.discard()
		return 0, b.err
	}
	return n, err
}

// Close leaves the request's own body to the server.
func (b *body) Close() error { return nil }

// expected is how much may be read without passing the end of a prefix or a message.
func (b *body) expected() int {
	switch {
	case !b.enveloped:
		return b.limit + 1 - b.size
	case len(b.prefix) < prefixBytes:
		return prefixBytes - len(b.prefix)
	}
	return int(b.declared()) - b.size
}

func (b *body) declared() int64 { return int64(binary.BigEndian.Uint32(b.prefix[1:])) }

// take reads a stream of small appends many at a time, since each read of HTTP/2 wakes the connection's goroutine.
func (b *body) take(p []byte) (n int, err error) {
	if len(b.unparsed) == 0 {
		if len(p) >= len(b.buffer) {
			return b.receive(p)
		}
		// An error that comes with bytes comes again without them.
		if n, err = b.receive(b.buffer); n == 0 {
			return 0, err
		}
		b.unparsed = b.buffer[:n]
	}
	n = copy(p, b.unparsed)
	b.unparsed = b.unparsed[n:]
	return n, nil
}

// widen gives a buffer to a stream that has sent enough messages to be worth it, if there is memory.
func (b *body) widen() {
	if b.messages++; b.messages == busyMessages && b.call.Hold(smallMessageBytes) == nil {
		b.buffer = make([]byte, smallMessageBytes)
	}
}

func (b *body) receive(p []byte) (n int, err error) {
	b.reading.Store(true)
	defer b.reading.Store(false)
	if err := b.call.context.Err(); err != nil {
		return 0, err
	}
	if betweenMessages := b.call.route.Shape == BidiStream && len(b.prefix) == 0; betweenMessages {
		b.lag.debt = 0
	} else {
		b.lag.beginWait()
		defer func() { b.lag.endWait(n) }()
	}
	b.unchecked = true
	return b.call.request.Body.Read(p)
}

func (b *body) count(received []byte) error {
	cost := bufferGrowth * len(received)
	if b.enveloped && len(b.prefix) < prefixBytes {
		b.prefix = append(b.prefix, received...)
	} else {
		b.size += len(received)
	}
	prefixed := len(b.prefix) == prefixBytes
	if b.size > b.limit || prefixed && b.declared() > int64(b.limit) {
		return b.tooLarge()
	} else if prefixed && b.expected() == 0 {
		if b.call.route.Shape == BidiStream && b.size > smallMessageBytes {
			cost += WindowBytes // which can fill while the message waits to be decoded
		}
		b.prefix, b.size = b.prefix[:0], 0
	}
	if b.call.route.Needs != access.Append {
		return nil
	}
	err := b.call.Hold(cost)
	if err == nil {
		b.held += cost
	}
	return err
}

func (b *body) tooLarge() error {
	if b.call.route.Needs != access.Append {
		return Failf(connect.CodeResourceExhausted, "the message is over the limit of %d bytes for a call that appends nothing", b.limit)
	}
	return Failf(connect.CodeResourceExhausted, "the message is over the limit of %d bytes (limits.request_size)", b.limit)
}

// discard drops the rest of the body. Many HTTP/1 clients read no answer until they have
// sent it all, so they get a moment for that, unless they wait to be asked for it.
func (b *body) discard() {
	c := b.call
	if b.ended {
		return
	}
	if b.ended = true; c.request.ProtoMajor > 1 {
		c.request.Body.Close()
		return
	}
	c.response.Header().Set("Connection", "close")
	_ = c.control.SetReadDeadline(time.Now().Add(refusalTimeout)) // Both protocols support deadlines.
	if b.size > 0 || c.request.Header.Get("Expect") == "" {
		_, _ = io.Copy(io.Discard, c.request.Body) // The connection closes either way.
	}
}
