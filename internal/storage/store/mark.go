package store

import (
	"errors"
	"io"
	"io/fs"
	"slices"

	"github.com/carousel-log/carousel/internal/base/codec"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/storage/disk"
)

const (
	markName  = "mark"
	slotBytes = 4096 // a page, so that a torn write spoils one slot at most
	// A promise with a lock holds a quorum's votes, and may need one of two wide slots after those.
	wideSlotBytes = 6 * slotBytes
)

// Where the slots start. Marks take turns between the two of their size.
var (
	slots     = [2]int64{0, slotBytes}
	wideSlots = [2]int64{2 * slotBytes, 2*slotBytes + wideSlotBytes}
)

// A mark says that the journal was durable up to an offset. A bad record below
// it is damage, and one above it is a torn write that nobody relied on.
type mark struct {
	synced  uint64
	promise wire.Promise
}

func (m *mark) Encode(w *codec.Writer) {
	w.U64(m.synced)
	m.promise.Encode(w)
}

func (m *mark) Decode(r *codec.Reader) {
	m.synced = r.U64()
	m.promise.Decode(r)
}

// A marker keeps the last two marks outside the journal, where they outlast the
// loss of its end. It is written after each sync and is synced only with a
// checkpoint, so a vote waits for one sync and not two.
type marker struct {
	file disk.File
	turn int64
}

// readMark returns the later of the marks that are intact.
func readMark(directory disk.FS) (latest mark, err error) {
	data, err := disk.ReadFile(directory, markName)
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, io.ErrUnexpectedEOF) || unreadable(err) {
		err = nil
	}
	for _, start := range slices.Concat(slots[:], wideSlots[:]) {
		var m mark
		if body, intact := unseal(data[min(int(start), len(data)):]); intact && codec.Unmarshal(body, &m) == nil && m.synced >= latest.synced {
			latest = m
		}
	}
	return latest, err
}

func openMarker(directory disk.FS) (*marker, error) {
	file, err := directory.Open(markName)
	if errors.Is(err, fs.ErrNotExist) {
		file, err = directory.Create(markName)
	}
	if err != nil {
		return nil, err
	}
	return &marker{file: file}, nil
}

func (m *marker) write(latest mark) error {
	m.turn ^= 1
	data, start := seal(codec.Marshal(&latest)), slots[m.turn]
	if len(data) > slotBytes {
		start = wideSlots[m.turn]
	}
	_, err := m.file.WriteAt(data, start)
	return err
}
