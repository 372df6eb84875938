package store

import (
	"errors"

	"github.com/carousel-log/carousel/internal/log/wire"
)

// A History ends at the first certificate past either of these.
const (
	historyBlocks = 2 * wire.Window
	historyBytes  = 8 << 20
)

// History returns committed blocks of one epoch from just above a height, up to
// one whose certificate is stored. It has none if they are trimmed or yet to come.
func (s *Store) History(above uint64) (*wire.History, error) { return s.reader.History(above) }

// History is Store.History.
func (r *Reader) History(above uint64) (*wire.History, error) {
	v := r.view.Load()
	history := &wire.History{Committed: v.header().Height, Oldest: v.base.height + 1}
	if above < v.base.height || above >= history.Committed {
		return history, nil
	}
	var blocks []wire.Block
	var bytes uint64
	err := r.scan(v, func(x row) bool { return x.piece.Height > above }, func(x row) (bool, error) {
		switch bytes += uint64(x.location.Size); x.kind {
		case kindBlock:
			blocks = append(blocks, wire.Block{})
			return len(blocks) <= wire.MaxHistoryBlocks, r.decode(x, &blocks[len(blocks)-1])
		case kindCertificate:
			certificate, err := r.certificate(v, x, &blocks[len(blocks)-1])
			if errors.Is(err, ErrDamaged) {
				return true, nil // a later one proves the same blocks
			}
			if err == nil {
				history.Blocks, history.Certificate = blocks, certificate
			}
			return len(blocks) < historyBlocks && bytes < historyBytes && certificate.Header.Next.IsZero(), err
		}
		return true, nil
	})
	if history.Certificate != nil {
		return history, nil
	}
	return history, err
}

// certificate prefers the copies in the checkpoint, for which no later one could stand in.
func (r *Reader) certificate(v *view, x row, block *wire.Block) (*wire.Certificate, error) {
	switch {
	case !block.Next.IsZero():
		return &v.transitions[block.Epoch].Certificate, nil
	case block.Height == v.header().Height:
		return v.certificate, nil
	}
	certificate := new(wire.Certificate)
	return certificate, r.journal.decode(x.location, certificate)
}

// CommittedBatch returns the batch of that name in the block at that height, or nil.
func (s *Store) CommittedBatch(piece wire.Piece) (*wire.Batch, error) {
	return s.reader.CommittedBatch(piece)
}

// CommittedBatch is Store.CommittedBatch.
func (r *Reader) CommittedBatch(piece wire.Piece) (batch *wire.Batch, err error) {
	err = r.scan(r.view.Load(), func(x row) bool { return x.piece.Height >= piece.Height }, func(x row) (bool, error) {
		if x.piece.Height != piece.Height || x.kind != kindBatch {
			return false, nil
		}
		if x.piece.Origin != piece.Origin || x.piece.Timestamp != piece.Timestamp {
			return true, nil
		}
		batch = new(wire.Batch)
		return false, r.decode(x, batch)
	})
	return batch, err
}
