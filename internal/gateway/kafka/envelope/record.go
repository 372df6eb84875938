package envelope

import (
	"math"

	"github.com/carousel-log/carousel/internal/base/codec"
)

const (
	flagFirst      = 1 << 0
	flagIdempotent = 1 << 1

	null = math.MaxUint32 // in place of a length
)

// A Record is one of Kafka's records. A nil key or value is null, which differs from empty.
type Record struct {
	Topic      string
	Partition  int32
	First      bool // it begins a producer's batch
	Idempotent bool // it has a Sequence
	Sequence   Sequence
	Timestamp  int64 // in milliseconds, as the producer gave it
	Key, Value []byte
	Headers    []Header
}

// A Sequence is a record's place among those that one producer writes to one partition.
type Sequence struct {
	Producer int64
	Epoch    int16
	Number   int32
}

// Plus returns the place of the record that comes n later. Numbers wrap to 0.
func (s Sequence) Plus(n int32) Sequence {
	s.Number = (s.Number + n) & math.MaxInt32
	return s
}

// A Header has a value that may be null, and a key that may not.
type Header struct{ Key, Value []byte }

// Append adds the entry to dst.
func (c *Record) Append(dst []byte) []byte {
	w := begin(dst, KindRecord)
	writeName(&w, c.Topic)
	w.U16(uint16(c.Partition))
	if w.U8(c.flags()); c.Idempotent {
		w.U64(uint64(c.Sequence.Producer))
		w.U16(uint16(c.Sequence.Epoch))
		w.U32(uint32(c.Sequence.Number))
	}
	w.U64(uint64(c.Timestamp))
	writeNullable(&w, c.Key)
	w.Count(len(c.Headers))
	for _, header := range c.Headers {
		w.Bytes(header.Key)
		writeNullable(&w, header.Value)
	}
	writeNullable(&w, c.Value)
	return w
}

func (c *Record) flags() (flags uint8) {
	if c.First {
		flags |= flagFirst
	}
	if c.Idempotent {
		flags |= flagIdempotent
	}
	return flags
}

func (c *Record) decode(r *codec.Reader) {
	readName(r, &c.Topic)
	c.Partition = int32(r.U16())
	flags := r.U8()
	c.First, c.Idempotent, c.Sequence = flags&flagFirst != 0, flags&flagIdempotent != 0, Sequence{}
	if c.Idempotent {
		c.Sequence = Sequence{int64(r.U64()), int16(r.U16()), int32(r.U32())}
	}
	if s := c.Sequence; flags != c.flags() || s.Producer < 0 || s.Epoch < 0 || s.Number < 0 {
		r.Failf("unknown flags, or a negative sequence")
	}
	c.Timestamp, c.Key, c.Headers = int64(r.U64()), readNullable(r), c.Headers[:0]
	for count := r.Count(math.MaxInt32); count > 0 && r.Err() == nil; count-- {
		c.Headers = append(c.Headers, Header{r.Bytes(math.MaxInt32), readNullable(r)})
	}
	c.Value = readNullable(r)
}

func writeNullable(w *codec.Writer, v []byte) {
	if v == nil {
		w.U32(null)
	} else {
		w.Bytes(v)
	}
}

func readNullable(r *codec.Reader) []byte {
	if size := r.U32(); size != null {
		return r.Take(int(size))
	}
	return nil
}
