package transport

import (
	"bytes"
	"io"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/base/codec"
	"github.com/carousel-log/carousel/internal/log/wire"
)

func batchOf(t testing.TB, size int) *wire.Batch {
	var request wire.Request
	require.NoError(t, request.Entries.Add(bytes.Repeat([]byte{7}, size)))
	request.Seal()
	return wire.NewBatch(wire.BatchHeader{Timestamp: 1}, []wire.Request{request})
}

// interrupted is a batch in small bursts, with a message that was queued after the first.
func interrupted(t testing.TB, batch *wire.Batch) []byte {
	var q queue
	var stream bytes.Buffer
	require.NoError(t, q.push(batch))
	for first := true; q.batchBytes > 0; first = false {
		next := q.pop(100)
		require.NoError(t, next.writeTo(&stream))
		if first {
			require.NoError(t, q.push(&wire.FetchHistory{Above: 3}))
		}
	}
	return stream.Bytes()
}

func TestAMessageOvertakesABatch(t *testing.T) {
	batch := batchOf(t, 1000)
	frames := decoder{source: bytes.NewReader(interrupted(t, batch))}
	first, _, err := frames.next()
	require.NoError(t, err)
	require.Equal(t, &wire.FetchHistory{Above: 3}, first)
	second, _, err := frames.next()
	require.NoError(t, err)
	require.Equal(t, batch.Digest(), second.(*wire.Batch).Digest())
	_, _, err = frames.next()
	require.ErrorIs(t, err, io.EOF)
}

func TestMalformedFramesAreNamed(t *testing.T) {
	announced := appendHeader(nil, wire.KindBatch, 10)
	for name, stream := range map[string][]byte{
		"too large":          appendHeader(nil, wire.KindBatch, maxBatchBytes+1),
		"a stray chunk":      appendHeader(nil, kindChunk, 1),
		"a chunk too long":   appendHeader(bytes.Clone(announced), kindChunk, 11),
		"a batch in a batch": appendHeader(bytes.Clone(announced), wire.KindBatch, 10),
		"no batch at all":    append(appendHeader(bytes.Clone(announced), kindChunk, 10), "0123456789"...),
	} {
		_, _, err := (&decoder{source: bytes.NewReader(stream)}).next()
		require.ErrorIs(t, err, codec.ErrMalformed, name)
	}
}

func TestAQueueIsBounded(t *testing.T) {
	var q queue
	batch := batchOf(t, wire.MaxEntryBytes)
	for range maxQueuedBytes / wire.MaxEntryBytes {
		if err := q.push(batch); err != nil {
			require.ErrorIs(t, err, errOverflow)
			return
		}
	}
	t.Fatal("the queue took more than its bound")
}

func FuzzFrames(f *testing.F) {
	f.Add(interrupted(f, batchOf(f, 300)))
	f.Fuzz(func(t *testing.T, stream []byte) {
		frames, total := decoder{source: bytes.NewReader(stream)}, 0
		for _, size, err := frames.next(); err == nil; _, size, err = frames.next() {
			total += size
		}
		require.LessOrEqual(t, total, len(stream))
	})
}
