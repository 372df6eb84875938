// Package codec reads and writes the fixed-width, big-endian encoding of all
// that is hashed, signed, sent or stored. A value has exactly one encoding,
// which Protocol Buffers do not promise, and decoding copies no payload.
package codec

import (
	"encoding/binary"
	"errors"
	"fmt"
)

// ErrMalformed is wrapped by every decoding error.
var ErrMalformed = errors.New("malformed")

// A Writer is the bytes written so far.
type Writer []byte

// U8 writes one byte.
func (w *Writer) U8(v uint8) { *w = append(*w, v) }

// U16 writes two bytes.
func (w *Writer) U16(v uint16) { *w = binary.BigEndian.AppendUint16(*w, v) }

// U32 writes four bytes.
func (w *Writer) U32(v uint32) { *w = binary.BigEndian.AppendUint32(*w, v) }

// U64 writes eight bytes.
func (w *Writer) U64(v uint64) { *w = binary.BigEndian.AppendUint64(*w, v) }

// Bool writes 0 or 1.
func (w *Writer) Bool(v bool) {
	if v {
		w.U8(1)
	} else {
		w.U8(0)
	}
}

// Fixed writes bytes whose length the reader knows.
func (w *Writer) Fixed(v []byte) { *w = append(*w, v...) }

// Count writes the length of a list.
func (w *Writer) Count(n int) { w.U32(uint32(n)) }

// Bytes writes a length and then v.
func (w *Writer) Bytes(v []byte) {
	w.Count(len(v))
	w.Fixed(v)
}

// A Reader consumes bytes. After the first failure every read returns zero, so
// callers check Done once.
type Reader struct {
	rest []byte
	err  error
}

// NewReader reads data, which it does not copy.
func NewReader(data []byte) *Reader { return &Reader{rest: data} }

// Failf records why the input is malformed, unless a reason is known already.
func (r *Reader) Failf(format string, arguments ...any) {
	if r.err == nil {
		r.rest, r.err = nil, fmt.Errorf("%w: %s", ErrMalformed, fmt.Sprintf(format, arguments...))
	}
}

// Take returns the next n bytes without copying them.
func (r *Reader) Take(n int) []byte {
	if n < 0 || n > len(r.rest) {
		r.Failf("it ends early")
		return nil
	}
	taken := r.rest[:n:n]
	r.rest = r.rest[n:]
	return taken
}

// Fixed fills v.
func (r *Reader) Fixed(v []byte) { copy(v, r.Take(len(v))) }

func (r *Reader) unsigned(size int) (v uint64) {
	for _, b := range r.Take(size) {
		v = v<<8 | uint64(b)
	}
	return v
}

// U8 reads one byte.
func (r *Reader) U8() uint8 { return uint8(r.unsigned(1)) }

// U16 reads two bytes.
func (r *Reader) U16() uint16 { return uint16(r.unsigned(2)) }

// U32 reads four bytes.
func (r *Reader) U32() uint32 { return uint32(r.unsigned(4)) }

// U64 reads eight bytes.
func (r *Reader) U64() uint64 { return r.unsigned(8) }

// Bool reads 0 or 1.
func (r *Reader) Bool() bool {
	v := r.U8()
	if v > 1 {
		r.Failf("%d is not a truth value", v)
	}
	return v == 1
}

// Count reads the length of a list of at most limit items. An item takes at
// least a byte, so a short input cannot ask for a long list.
func (r *Reader) Count(limit int) int {
	n := int(r.U32())
	if n < 0 || n > limit || n > len(r.rest) {
		r.Failf("a length of %d, where at most %d fits", n, min(limit, len(r.rest)))
		return 0
	}
	return n
}

// Bytes reads a length of at most limit, and that many bytes without copying them.
func (r *Reader) Bytes(limit int) []byte { return r.Take(r.Count(limit)) }

// Rest returns the unread bytes, and leaves them unread.
func (r *Reader) Rest() []byte { return r.rest }

// Err returns the first failure.
func (r *Reader) Err() error { return r.err }

// Done returns the first failure, or an error if bytes are left over.
func (r *Reader) Done() error {
	if len(r.rest) > 0 {
		r.Failf("%d bytes follow its end", len(r.rest))
	}
	return r.err
}

// A Value can be written and read.
type Value interface {
	Encode(*Writer)
	Decode(*Reader)
}

// Marshal returns v's encoding.
func Marshal(v Value) []byte {
	w := make(Writer, 0, 256)
	v.Encode(&w)
	return w
}

// Unmarshal fills v from the whole of data.
func Unmarshal(data []byte, v Value) error {
	r := NewReader(data)
	v.Decode(r)
	return r.Done()
}

type pointer[T any] interface {
	*T
	Value
}

// WriteList writes a count and then each item.
func WriteList[T any, P pointer[T]](w *Writer, items []T) {
	w.Count(len(items))
	for i := range items {
		P(&items[i]).Encode(w)
	}
}

// ReadList reads a list of at most limit items.
func ReadList[T any, P pointer[T]](r *Reader, limit int) []T {
	count := r.Count(limit)
	if count == 0 {
		return nil
	}
	items := make([]T, count)
	for i := 0; i < count && r.err == nil; i++ {
		P(&items[i]).Decode(r)
	}
	return items
}

// WriteOptional writes whether item is there, and then the item.
func WriteOptional[T any, P pointer[T]](w *Writer, item *T) {
	if w.Bool(item != nil); item != nil {
		P(item).Encode(w)
	}
}

// ReadOptional reads what WriteOptional wrote.
func ReadOptional[T any, P pointer[T]](r *Reader) *T {
	if !r.Bool() {
		return nil
	}
	item := new(T)
	P(item).Decode(r)
	return item
}
