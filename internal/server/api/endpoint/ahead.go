package endpoint

import (
	"errors"
	"io"
	"sync"

	"connectrpc.com/connect"
)

// Connect reads into a buffer from a pool, which may be as large as any earlier message, and keeps
// it for as long as the client takes. So a message is first read ahead, into chunks that grow with it.
const (
	firstChunkBytes = 8 << 10
	chunkBytes      = 64 << 10
)

// AwaitMessage waits until a stream's next message has come whole. Receiving it tells of any failure.
func (c *Call) AwaitMessage() { _ = c.body.readAhead(c.body.hasMessage) }

// Received checks the token after each message of a stream, so that none that is sent after a
// revocation passes. Messages that were read together share a check.
func (c *Call) Received() error {
	if c.body.unchecked {
		if _, err := c.Holder(); err != nil {
			return err
		}
		c.body.unchecked = false
	}
	c.body.widen()
	return nil
}

func (b *body) hasMessage(total int) bool { return b.enveloped && total > 0 && len(b.prefix) == 0 }

// readWhole reads ahead all of a body that has one message.
func (b *body) readWhole() error {
	err := b.readAhead(b.hasMessage)
	if err == nil {
		err = b.readAhead(func(total int) bool { return total > 0 })
	}
	if err == nil && !b.ended {
		return Failf(connect.CodeUnimplemented, "this method takes one message, and was sent more")
	}
	return err
}

// readAhead stops at the body's end, or when it has enough.
func (b *body) readAhead(enough func(total int) bool) error {
	var chunk []byte
	for total := 0; !b.ended && !enough(total); {
		if len(chunk) == cap(chunk) {
			chunk = newChunk(b.chunkSize(total))
			b.ahead = append(b.ahead, nil)
		}
		n, err := b.next(chunk[len(chunk):cap(chunk)])
		chunk, total = chunk[:len(chunk)+n], total+n
		if b.ahead[len(b.ahead)-1] = chunk; err != nil && !errors.Is(err, io.EOF) {
			b.ahead, b.consumed = nil, 0
			return err
		}
	}
	return nil
}

func (b *body) chunkSize(total int) int {
	size := min(b.expected(), max(firstChunkBytes, total), chunkBytes)
	if declared := b.call.request.ContentLength; declared >= 0 && !b.enveloped {
		return min(size, int(declared)-total+1)
	}
	return size
}

var spareChunks = sync.Pool{New: func() any { return new([chunkBytes]byte) }}

func newChunk(size int) []byte {
	if size == chunkBytes {
		return spareChunks.Get().(*[chunkBytes]byte)[:0]
	}
	return make([]byte, 0, size)
}

// readChunks moves what was read ahead into p, and gives back the chunks that it empties.
func (b *body) readChunks(p []byte) (n int) {
	for len(b.ahead) > 0 {
		chunk := b.ahead[0]
		copied := copy(p[n:], chunk[b.consumed:])
		if n, b.consumed = n+copied, b.consumed+copied; b.consumed < len(chunk) {
			break
		}
		if cap(chunk) == chunkBytes {
			spareChunks.Put((*[chunkBytes]byte)(chunk[:chunkBytes]))
		}
		b.ahead[0], b.ahead, b.consumed = nil, b.ahead[1:], 0
	}
	return n
}

func (b *body) Read(p []byte) (int, error) {
	if n := b.readChunks(p); n > 0 || len(p) == 0 {
		return n, nil
	} else if b.ended && b.err == nil {
		return 0, io.EOF
	}
	return b.next(p)
}
