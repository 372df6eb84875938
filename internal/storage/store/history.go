package store

import (
	"cmp"
	"errors"
	"slices"
	"sort"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
)

// A History ends at the first certificate past either of these.
const (
	historyBlocks = 2 * wire.Window
	historyBytes  = 8 << 20 // of journal
)

// History returns committed blocks of one epoch from just above a height, up to
// one whose certificate is stored. It has none if they are trimmed or yet to come.
func (s *Store) History(above uint64) (*wire.History, error) {
	r, v := s.reader, s.reader.view.Load()
	history := &wire.History{Committed: v.header().Height, Oldest: v.base.height + 1}
	if above < v.base.height || above >= history.Committed {
		return history, nil
	}
	var blocks []wire.Block
	begin, err := r.historyOffset(v, above)
	if err != nil {
		return history, err
	}
	height, k := above+1, kindBlock // of the earliest row that is wanted next
	wanted := func(x row) bool { return cmp.Or(cmp.Compare(x.piece.Height, height), cmp.Compare(x.kind, k)) >= 0 }
	err = r.scan(v, wanted, func(x row) (bool, error) {
		if x.kind == kindBatch { // no certificate followed the last block
			height, k = x.piece.Height, kindBlock
			return true, nil
		}
		if x.kind == kindBlock {
			blocks, height, k = append(blocks, wire.Block{}), x.piece.Height, kindCertificate
			return len(blocks) <= wire.MaxHistoryBlocks, r.decode(x, &blocks[len(blocks)-1])
		}
		height, k = height+1, kindBlock
		certificate, err := r.certificate(v, x, &blocks[len(blocks)-1])
		if errors.Is(err, ErrDamaged) {
			return true, nil // a later one proves the same blocks
		} else if err != nil {
			return false, err
		}
		history.Blocks, history.Certificate = blocks, certificate
		return len(blocks) < historyBlocks && x.location.Offset < begin+historyBytes && certificate.Header.Next.IsZero(), nil
	})
	if history.Certificate != nil {
		return history, nil
	}
	return history, err
}

// historyOffset returns where the first batch above a height is in the journal.
func (r *Reader) historyOffset(v *view, above uint64) (offset uint64, err error) {
	err = r.scan(v, func(x row) bool { return x.piece.Height > above }, func(x row) (bool, error) {
		offset = x.location.Offset
		return false, nil
	})
	return offset, err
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
// A block's batches lie in ring order, and each lane's by timestamp, so one search is enough.
func (s *Store) CommittedBatch(piece wire.Piece) (batch *wire.Batch, err error) {
	r, v := s.reader, s.reader.view.Load()
	members := r.membersAt(v, piece.Height)
	place := func(id cluster.ID) int {
		return slices.IndexFunc(members, func(member cluster.Member) bool { return member.ID == id })
	}
	lane := place(piece.Origin)
	reached := func(x row) bool {
		if x.piece.Height != piece.Height || x.kind != kindBatch {
			return x.piece.Height >= piece.Height
		}
		return cmp.Or(cmp.Compare(place(x.piece.Origin), lane), cmp.Compare(x.piece.Timestamp, piece.Timestamp)) >= 0
	}
	err = r.scan(v, reached, func(x row) (bool, error) {
		if x.kind != kindBatch || x.piece.Height != piece.Height || x.piece.Origin != piece.Origin || x.piece.Timestamp != piece.Timestamp {
			return false, nil
		}
		var err error
		batch, err = r.journal.batch(x.location)
		return false, r.failedAt(x, err)
	})
	return batch, err
}

// membersAt returns the members of the epoch that a block belongs to.
func (r *Reader) membersAt(v *view, height uint64) []cluster.Member {
	epoch := sort.Search(len(v.transitions), func(i int) bool { return v.transitions[i].Certificate.Header.Height >= height })
	if epoch == 0 {
		return r.founders
	}
	return v.transitions[epoch-1].Next.Members
}
