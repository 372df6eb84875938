package entryio

import (
	"bytes"
	"io"

	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/server/api/jsonl"
)

// A Writer prints entries.
type Writer struct {
	Output io.Writer
	Format Format
	// Ambiguous hears of the first entry that is printed as a line and holds a newline.
	Ambiguous func(index uint64)

	warned bool
	buffer []byte
}

// Write prints a run of entries with one write.
func (w *Writer) Write(first uint64, entries *wire.Entries) error {
	w.buffer = w.buffer[:0]
	for i, entry := range entries.All() {
		w.add(first+uint64(i), entry)
	}
	_, err := w.Output.Write(w.buffer)
	return err
}

func (w *Writer) add(index uint64, entry []byte) {
	switch w.Format {
	case JSONL:
		w.buffer = jsonl.Append(w.buffer, index, entry)
	case Raw:
		w.buffer = append(w.buffer, entry...)
	case Lines:
		w.buffer = append(append(w.buffer, entry...), '\n')
		if !w.warned && bytes.IndexByte(entry, '\n') >= 0 {
			w.warned = true
			w.Ambiguous(index)
		}
	}
}
