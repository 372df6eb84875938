package receipt

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/carousel-log/carousel/internal/base/codec"
	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/base/merkle"
	"github.com/carousel-log/carousel/internal/log/wire"
)

const format = 1

type document struct {
	Format      int           `json:"format"`
	Cluster     digest.Digest `json:"cluster"`
	Index       uint64        `json:"index"`
	Data        []byte        `json:"data"`
	Salt        []byte        `json:"salt"`
	Path        []byte        `json:"path"`
	Certificate []byte        `json:"certificate"`
	Transitions [][]byte      `json:"transitions"`
}

// Text returns r as JSON.
func (r *Receipt) Text() []byte {
	d := document{
		format, r.Cluster, r.Index, append([]byte{}, r.Entry...), r.Salt[:],
		append([]byte{}, digest.Bytes(r.Path)...), codec.Marshal(&r.Certificate), [][]byte{},
	}
	for i := range r.Transitions {
		d.Transitions = append(d.Transitions, codec.Marshal(&r.Transitions[i]))
	}
	text, err := json.MarshalIndent(d, "", "  ")
	if err != nil {
		panic(err) // Only a type that JSON cannot hold fails, whatever its value.
	}
	return append(text, '\n')
}

// Parse reads a receipt as an editor may have saved it. It does not verify it.
func Parse(saved []byte) (*Receipt, error) {
	text, err := decode(saved)
	if err != nil {
		return nil, err
	}
	fields, err := parseFields(text)
	if err != nil {
		return nil, err
	}
	var d document
	if err := json.Unmarshal(fields["format"], &d.Format); err == nil && d.Format != format {
		return nil, fmt.Errorf("it has format %d, and this release reads format %d", d.Format, format)
	}
	if err := json.Unmarshal(text, &d); err != nil {
		return nil, located(text, err)
	}
	r, err := d.receipt()
	if err != nil {
		return nil, err
	}
	return r, sameFields(fields, r.Text())
}

// parseFields refuses a field that comes twice: readers differ on which one counts.
func parseFields(text []byte) (map[string]json.RawMessage, error) {
	var fields map[string]json.RawMessage
	if err := json.Unmarshal(text, &fields); err != nil {
		return nil, located(text, err)
	}
	decoder, count := json.NewDecoder(bytes.NewReader(text)), 0
	for _, err := decoder.Token(); err == nil && decoder.More(); count++ {
		if _, err = decoder.Token(); err == nil {
			err = decoder.Decode(new(json.RawMessage))
		}
	}
	if count != len(fields) {
		return nil, errors.New("a field comes twice")
	}
	return fields, nil
}

func located(text []byte, err error) error {
	line := func(offset int64) int { return 1 + bytes.Count(text[:max(0, offset-1)], []byte("\n")) }
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return fmt.Errorf("line %d: this is not the JSON of a receipt: %w", line(syntax.Offset), err)
	}
	if mistyped, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return fmt.Errorf("line %d: a receipt has no %s there", line(mistyped.Offset), mistyped.Value)
	}
	if _, ok := errors.AsType[base64.CorruptInputError](err); ok {
		return fmt.Errorf("a field is not base64: %w", err)
	}
	return err
}

func (d *document) receipt() (*Receipt, error) {
	if len(d.Salt) != len(merkle.Salt{}) || len(d.Path)%digest.Size != 0 {
		return nil, errors.New(`its "salt" or its "path" is missing, or has the wrong length`)
	}
	r := &Receipt{
		Cluster: d.Cluster, Index: d.Index, Entry: d.Data, Salt: merkle.Salt(d.Salt),
		Path: make([]digest.Digest, len(d.Path)/digest.Size), Transitions: make([]wire.Transition, len(d.Transitions)),
	}
	copy(digest.Bytes(r.Path), d.Path)
	for i, encoded := range d.Transitions {
		if err := codec.Unmarshal(encoded, &r.Transitions[i]); err != nil {
			return nil, fmt.Errorf("transition %d is %w", i, err)
		}
	}
	if err := codec.Unmarshal(d.Certificate, &r.Certificate); err != nil {
		return nil, fmt.Errorf("its certificate is %w", err)
	}
	return r, nil
}

// sameFields lets each value have one spelling. Go's own decoder would take other
// capitals, missing fields and stray bits in base64, and so a receipt that was altered.
func sameFields(fields map[string]json.RawMessage, canonical []byte) error {
	wanted, err := parseFields(canonical)
	for _, name := range slices.Sorted(maps.Keys(wanted)) {
		if fields[name] == nil {
			return fmt.Errorf("it lacks the field %q", name)
		} else if !bytes.Equal(bare(fields[name]), bare(wanted[name])) {
			return fmt.Errorf("the field %q is not in its standard form", name)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(fields)) {
		if wanted[name] == nil {
			return fmt.Errorf("it has the unknown field %.80q", name)
		}
	}
	return err
}

// bare undoes what JSON writers differ in: spaces, and the escaping of base64's signs.
func bare(value json.RawMessage) []byte {
	value = bytes.Join(bytes.Fields(value), nil)
	for _, pair := range [][2]string{{`\/`, "/"}, {`\u002B`, "+"}, {`\u002b`, "+"}, {`\u003d`, "="}, {`\u003D`, "="}} {
		value = bytes.ReplaceAll(value, []byte(pair[0]), []byte(pair[1]))
	}
	return value
}
