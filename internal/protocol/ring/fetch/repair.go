package fetch

import (
	"slices"

	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/engine"
	"github.com/carousel-log/carousel/internal/protocol/ring/peers"
)

// Repair asks the next peer for each committed record that the store found damaged.
func (f *Fetcher) Repair() {
	damaged := f.Store.Damaged()
	if len(damaged) == 0 || !f.Due(f.repairAt) {
		return
	}
	f.repairAt = f.Now + f.Pace.Patience()
	f.Due(f.repairAt)
	for _, piece := range damaged[:min(len(damaged), piecesPerPeer)] {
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

func (f *Fetcher) repairBlocks(fetched []wire.Block) {
	for i := 0; i < len(fetched) && len(f.Store.Damaged()) > 0; i++ {
		f.Spend(engine.SignatureCost)
		if _, err := f.Store.RepairBlock(&fetched[i]); f.Failed(err) {
			return
		}
	}
}
