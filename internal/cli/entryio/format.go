// Package entryio reads and writes entries in the formats of the command line.
// An entry is bytes, and is never re-encoded.
package entryio

import "errors"

// A Format says where one entry ends and the next begins. It is a flag's value.
type Format string

// The formats.
const (
	Lines Format = "lines"
	JSONL Format = "jsonl"
	Raw   Format = "raw"
)

func (f *Format) String() string { return string(*f) }

// Type names the flag's value in the help text.
func (*Format) Type() string { return "lines|jsonl|raw" }

// Set reads a format's name.
func (f *Format) Set(name string) error {
	if *f = Format(name); *f != Lines && *f != JSONL && *f != Raw {
		return errors.New("the formats are lines, jsonl and raw")
	}
	return nil
}
