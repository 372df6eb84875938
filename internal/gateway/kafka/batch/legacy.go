package batch

import (
	"hash/crc32"

	"github.com/carousel-log/carousel/internal/base/codec"
)

// readMessages reads the message sets that came before batches, in versions 0
// and 1. A compressed message wraps another set, which may not be compressed.
func (r *Reader) readMessages(data []byte, wrapped bool, visit Visitor) error {
	for set := codec.NewReader(data); len(set.Rest()) > 0; {
		set.U64() // an offset, which the producer cannot know
		compression, err := r.readMessage(set.Bytes(len(data)))
		switch {
		case err != nil:
		case compression == uncompressed:
			err = visit(&r.record)
			r.record.First = false
		case wrapped:
			err = corrupt("it is compressed twice")
		default:
			err = r.unwrap(compression, visit)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (r *Reader) unwrap(compression int16, visit Visitor) error {
	inner, err := r.expand(compression, r.record.Value)
	if err != nil {
		return err
	} else if len(inner) == 0 {
		return corrupt("a compressed message is empty")
	}
	return r.readMessages(inner, true, visit)
}

func (r *Reader) readMessage(message []byte) (compression int16, err error) {
	in := codec.NewReader(message)
	checksum := in.U32()
	matches := checksum == crc32.ChecksumIEEE(in.Rest())
	version, attributes := in.U8(), in.U8()
	if r.record.Timestamp = -1; version == 1 {
		r.record.Timestamp = int64(in.U64())
	}
	r.record.Key = nullable(in, int64(int32(in.U32())))
	r.record.Value = nullable(in, int64(int32(in.U32())))
	if !matches || version > 1 || in.Done() != nil {
		return 0, corrupt("a message's length, checksum or version is wrong")
	}
	return int16(attributes & codecBits), nil
}
