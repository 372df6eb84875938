package fetch

import (
	"slices"
	"time"

	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/engine"
	"github.com/carousel-log/carousel/internal/protocol/ring/peers"
)

// Repair asks the next peer for each committed record that the store found damaged.
// It asks for a few at a time, and for more as soon as those have come.
func (f *Fetcher) Repair() {
	damaged := f.Store.Damaged()
	if len(damaged) == 0 || slices.Contains(f.repairing, damaged[0]) && !f.Due(f.repairAt) {
		return
	}
	// A large record may still be on its way over a slow link, and another copy would only delay it.
	wait := f.Pace.Patience()
	if slices.Contains(f.repairing, damaged[0]) && f.Pace.SlowLinks() {
		wait = max(wait, min(2*f.repairWait, 4*f.Pace.Timeout()))
	}
	f.repairing = damaged[:min(len(damaged), piecesPerPeer)]
	f.repairAt, f.repairWait = f.Now+wait, wait
	f.Due(f.repairAt)
	for _, piece := range f.repairing {
		p := f.Peers.Rotate(peers.Anyone)
		switch {
		case p == nil:
		case piece.Timestamp == 0:
			f.Send(p.ID, &wire.FetchHistory{Above: piece.Height - 1})
		default:
			f.askFor(p, []wire.Piece{piece})
		}
	}
}

// Damaged reports whether the store wants a batch with that name again.
func (f *Fetcher) Damaged(batch *wire.Batch) bool {
	return slices.ContainsFunc(f.Store.Damaged(), func(piece wire.Piece) bool {
		return piece.Origin == batch.Origin && piece.Timestamp == batch.Timestamp
	})
}

// RepairBatch reports whether a batch went to replace a damaged one.
func (f *Fetcher) RepairBatch(batch *wire.Batch) bool {
	if !f.Damaged(batch) {
		return false
	}
	repaired, err := f.Store.RepairBatch(batch)
	if repaired {
		f.Waive()
	}
	return f.Failed(err) || repaired
}

func (f *Fetcher) repairBlocks(history *wire.History) {
	if len(f.Store.Damaged()) > 0 {
		f.Spend(time.Duration(len(history.Blocks)) * engine.SignatureCost)
		f.Failed(f.Store.RepairHistory(history))
	}
}
