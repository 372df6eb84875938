package batch

import (
	"bytes"
	"errors"
	"io"
	"sync"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/snappy/xerial"
	"github.com/klauspost/compress/zstd"
	"github.com/pierrec/lz4/v4"

	"github.com/carousel-log/carousel/internal/gateway/kafka/errcode"
	"github.com/carousel-log/carousel/internal/log/wire"
)

// MaxBytes bounds what a batch expands to. More would not fit in one request to the cluster.
const MaxBytes = wire.MaxRequestBytes

// slack has room for one more block of zstd's, or a stream that is too long would seem corrupt.
const slack = 256 << 10

// The codecs, by Kafka's numbers.
const (
	uncompressed = iota
	codecGzip
	codecSnappy
	codecLZ4
	codecZstd
)

var errExpands = errcode.New(errcode.MessageTooLarge, "a batch may expand to at most %d bytes (4 MiB)", MaxBytes)

var zstdDecoder = sync.OnceValues(func() (*zstd.Decoder, error) {
	return zstd.NewReader(nil, zstd.WithDecodeAllCapLimit(true), zstd.WithDecoderConcurrency(2))
})

// An expander decompresses into one buffer, which never grows.
type expander struct {
	buffer []byte
	gzip   gzip.Reader
}

// expand returns bytes that are valid until its next call.
func (e *expander) expand(codec int16, data []byte) ([]byte, error) {
	if codec == uncompressed {
		return data, nil
	} else if codec > codecZstd {
		return nil, errcode.New(errcode.UnsupportedCompressionType, "codec %d is not gzip, snappy, lz4 or zstd", codec)
	}
	if e.buffer == nil {
		e.buffer = make([]byte, 0, MaxBytes+slack)
	}
	expanded, err := e.decompress(codec, data)
	switch {
	case len(expanded) > MaxBytes || errors.Is(err, xerial.ErrDstTooSmall) || errors.Is(err, zstd.ErrDecoderSizeExceeded):
		return nil, errExpands
	case err != nil:
		return nil, corrupt("it does not decompress: " + err.Error())
	}
	return expanded, nil
}

func (e *expander) decompress(codec int16, data []byte) ([]byte, error) {
	switch codec {
	case codecGzip:
		source := bytes.NewReader(data)
		defer source.Reset(nil) // so that the request can be freed
		if err := e.gzip.Reset(source); err != nil {
			return nil, err
		}
		return e.fill(&e.gzip)
	case codecSnappy:
		return xerial.DecodeCapped(e.buffer, data)
	case codecLZ4:
		return e.fill(lz4.NewReader(bytes.NewReader(data)))
	}
	decoder, err := zstdDecoder()
	if err != nil {
		return nil, err
	}
	return decoder.DecodeAll(data, e.buffer)
}

// fill reads to the end of a stream, or of the buffer.
func (e *expander) fill(stream io.Reader) ([]byte, error) {
	filled := e.buffer
	for len(filled) < cap(filled) {
		n, err := stream.Read(filled[len(filled):cap(filled)])
		if filled = filled[:len(filled)+n]; errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, err
		}
	}
	return filled, nil
}
