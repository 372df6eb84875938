package codec_test

import (
	"bytes"
	"errors"
	"reflect"
	"testing"

	"github.com/carousel-log/carousel/internal/base/codec"
)

// A record has a field of every shape.
type record struct {
	Small    uint8
	Medium   uint16
	Large    uint32
	Huge     uint64
	Flag     bool
	Name     string
	Children []record
	Extra    *record
}

func (v *record) Encode(w *codec.Writer) {
	w.U8(v.Small)
	w.U16(v.Medium)
	w.U32(v.Large)
	w.U64(v.Huge)
	w.Bool(v.Flag)
	w.Bytes([]byte(v.Name))
	codec.WriteList(w, v.Children)
	codec.WriteOptional(w, v.Extra)
}

func (v *record) Decode(r *codec.Reader) {
	v.Small, v.Medium, v.Large, v.Huge, v.Flag = r.U8(), r.U16(), r.U32(), r.U64(), r.Bool()
	v.Name, v.Children, v.Extra = string(r.Bytes(8)), codec.ReadList[record](r, 2), codec.ReadOptional[record](r)
}

var nested = record{Huge: 1 << 63, Name: "parent", Children: []record{{Flag: true}, {Small: 255}}, Extra: &record{Name: "x"}}

func TestFieldsAreBigEndianAndOfFixedWidth(t *testing.T) {
	got := codec.Marshal(&record{Small: 1, Medium: 0x0203, Large: 0x04050607, Huge: 8, Flag: true, Name: "a"})
	want := []byte{1, 2, 3, 4, 5, 6, 7, 0, 0, 0, 0, 0, 0, 0, 8, 1, 0, 0, 0, 1, 'a', 0, 0, 0, 0, 0}
	if !bytes.Equal(got, want) {
		t.Fatalf("got %v, want %v", got, want)
	}
}

func TestAValueComesBack(t *testing.T) {
	var got record
	if err := codec.Unmarshal(codec.Marshal(&nested), &got); err != nil || !reflect.DeepEqual(got, nested) {
		t.Fatalf("got %+v and %v", got, err)
	}
}

func TestMalformedInputIsRefused(t *testing.T) {
	whole := codec.Marshal(&nested)
	inputs := [][]byte{
		append(bytes.Clone(whole), 0),
		codec.Marshal(&record{Name: "far too long"}),
		codec.Marshal(&record{Children: make([]record, 3)}),
		append(append(bytes.Clone(whole[:15]), 2), whole[16:]...), // neither true nor false
	}
	for size := range whole {
		inputs = append(inputs, whole[:size])
	}
	for _, input := range inputs {
		if err := codec.Unmarshal(input, new(record)); !errors.Is(err, codec.ErrMalformed) {
			t.Errorf("%v gave %v", input, err)
		}
	}
}

func TestAShortInputCannotAskForALongList(t *testing.T) {
	r := codec.NewReader([]byte{0, 0, 1, 0, 7})
	if count := r.Count(1 << 20); count != 0 || r.Err() == nil || r.U8() != 0 {
		t.Fatalf("got a count of %d and %v", count, r.Err())
	}
}

func FuzzAValueHasOneEncoding(f *testing.F) {
	f.Add(codec.Marshal(&nested))
	f.Fuzz(func(t *testing.T, data []byte) {
		var value record
		if codec.Unmarshal(data, &value) == nil && !bytes.Equal(codec.Marshal(&value), data) {
			t.Fatalf("%+v has a second encoding", value)
		}
	})
}
