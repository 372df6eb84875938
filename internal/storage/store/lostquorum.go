package store

import (
	"errors"
	"io/fs"
	"math"
	"slices"

	"github.com/carousel-log/carousel/internal/base/codec"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/storage/disk"
)

// A recovery from a lost quorum only leaves these files beside the store, since
// blocks cannot be worked out without the application's check. Open does the rest.
const (
	holdName = "recovery-hold" // the last epoch that cluster.toml named when the replica reported
	tailName = "recovery-tail"
)

// ErrRecovering keeps a replica from voting again after it has said how far it got.
var ErrRecovering = errors.New("a recovery from a lost quorum has begun here and has not finished; " +
	"finish it with carousel member recover, or call it off with carousel member recover cancel")

// A Tail is the end of a recovered log: what a survivor that is not far behind may lack.
type Tail struct {
	Next        cluster.Membership // which the recovery begins
	Certificate *wire.Certificate  // the highest that a survivor has
	Blocks      []wire.Block       // the kept ones above it
	Batches     []wire.Batch
}

// Encode writes t.
func (t *Tail) Encode(w *codec.Writer) {
	t.Next.Encode(w)
	codec.WriteOptional(w, t.Certificate)
	codec.WriteList(w, t.Blocks)
	codec.WriteList(w, t.Batches)
}

// Decode reads t.
func (t *Tail) Decode(r *codec.Reader) {
	t.Next.Decode(r)
	t.Certificate = codec.ReadOptional[wire.Certificate](r)
	t.Blocks, t.Batches = codec.ReadList[wire.Block](r, wire.Window), codec.ReadList[wire.Batch](r, math.MaxInt32)
}

// Save leaves the tail beside a closed store, which from then on opens only with a history that holds the tail's members.
func (t *Tail) Save(directory disk.FS) error {
	return disk.WriteFile(directory, tailName, seal(codec.Marshal(t)))
}

type hold struct{ epoch uint64 }

func (h *hold) Encode(w *codec.Writer) { w.U64(h.epoch) }
func (h *hold) Decode(r *codec.Reader) { h.epoch = r.U64() }

// Hold keeps a closed store from opening until its history has one more recovery.
func Hold(directory disk.FS, history cluster.History) error {
	return disk.WriteFile(directory, holdName, seal(codec.Marshal(&hold{history.Latest().Epoch})))
}

// Release undoes Hold, and Save of a tail that the history does not name. It reports whether there was either.
func Release(directory disk.FS, history cluster.History) (held bool, err error) {
	if _, err := readRecovery(directory, history); !errors.Is(err, ErrRecovering) {
		return false, err
	}
	if _, err := readTail(directory, history); errors.Is(err, ErrRecovering) {
		return true, remove(directory, holdName, tailName)
	}
	return true, remove(directory, holdName)
}

// AwaitsTail reports whether a store is held, and has not been given the end of the recovered log.
func AwaitsTail(directory disk.FS, history cluster.History) bool {
	tail, unnamed := readTail(directory, history)
	_, held := readRecovery(directory, history)
	return tail == nil && unnamed == nil && errors.Is(held, ErrRecovering)
}

// readRecovery returns the tail of a recovery that is complete, or nil if there is none.
func readRecovery(directory disk.FS, history cluster.History) (*Tail, error) {
	var h hold
	held, err := readSealed(directory, holdName, &h)
	if err != nil {
		return nil, err
	}
	if held && !slices.ContainsFunc(history.Recoveries(), func(m *cluster.Membership) bool { return m.Epoch > h.epoch }) {
		return nil, ErrRecovering
	}
	return readTail(directory, history)
}

func readTail(directory disk.FS, history cluster.History) (*Tail, error) {
	t := new(Tail)
	if found, err := readSealed(directory, tailName, t); err != nil || !found {
		return nil, err
	}
	if t.Next.Epoch > history.Latest().Epoch || history[t.Next.Epoch].Digest() != t.Next.Digest() {
		return nil, ErrRecovering
	}
	return t, nil
}

func remove(directory disk.FS, names ...string) error {
	for _, name := range names {
		if err := directory.Remove(name); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	return disk.Sync(directory)
}
