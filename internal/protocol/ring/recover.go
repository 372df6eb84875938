package ring

import (
	"slices"

	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/ring/broadcast"
	"github.com/carousel-log/carousel/internal/storage/store"
)

// recover takes up what the store kept. The last certificate may be newer than
// the last promise, and counts as though it had just arrived.
func (r *Engine) recover(recovered *store.Recovered) {
	for _, held := range recovered.Batches {
		if lane := r.lanes.Of(held.Summary.Origin); lane == nil || lane.Committed(held.Summary.Timestamp) {
			r.store.Forget(held.Summary.Digest)
		} else {
			r.lanes.Add(&broadcast.Held{Summary: held.Summary, Location: broadcast.Location(held.Location), Arrived: r.now})
		}
	}
	for _, block := range recovered.Blocks {
		r.loose[block.ID().Digest] = block
	}
	if r.certificate != nil {
		r.applyCertificate(r.certificate)
	}
	if r.restore(); r.restoring() {
		r.log.Warn("some of what this replica promised is lost; it does not vote until it has fetched that again")
	} else {
		r.dropLoose()
	}
	if r.store.Forgot() {
		r.amnesia = true
	}
}

// restoring reports whether the promise names blocks that the replica does not hold.
func (r *Engine) restoring() bool {
	return r.state.Epoch != r.ring.Epoch || r.state.Chain.Committed != r.ledger.Head().ID ||
		len(r.accepted) != len(r.state.Chain.Accepted)
}

// restore ends the silence of a replica that lost data, once that is safe.
func (r *Engine) restore() {
	if r.restoring() && r.state.Epoch == r.ring.Epoch && r.state.Chain.Committed == r.ledger.Head().ID {
		if outcomes, found := r.reach(r.state.Chain.Tip()); found {
			r.replaceAccepted(outcomes)
		}
	}
	if r.amnesia {
		r.remember()
	}
}

// remember ends the amnesia of a replica that was wiped or restored from a backup. It
// counts as one of the F, whatever it does. Even so it first asks the others how
// far it may have got, so that it does not sign a second time for the same place.
func (r *Engine) remember() {
	if !r.seated {
		return
	}
	var vectors []*wire.Vector
	for _, p := range r.peers.connected {
		if r.isVoter(p) && p.vector != nil && p.vector.Epoch == r.ring.Epoch && len(p.vector.Lanes) == r.ring.Size() {
			vectors = append(vectors, p.vector)
		}
	}
	if len(vectors)+1 < r.ring.Quorum() {
		return
	}
	vouched := func(field func(*wire.Vector) uint64) uint64 {
		values := make([]uint64, len(vectors))
		for i, vector := range vectors {
			values[i] = field(vector)
		}
		return vouchedFor(values, r.ring.Faulty())
	}
	position, _ := r.ring.Position(r.self.ID)
	head := r.ledger.Head().ID.Height
	if vouched(func(v *wire.Vector) uint64 { return v.Committed }) > head+wire.Window ||
		vouched(func(v *wire.Vector) uint64 { return v.Current }) > r.state.Current ||
		vouched(func(v *wire.Vector) uint64 { return v.Lanes[position] }) > r.lanes.At(position).Tip().Timestamp {
		return
	}
	if proposed := vouched(func(v *wire.Vector) uint64 { return v.Proposed }); proposed > head {
		r.term.abstainTo = proposed
	}
	r.amnesia = false
	r.log.Info("caught up after forgetting its votes, and votes again")
}

// vouchedFor returns the highest value that a correct member reaches, or 0.
func vouchedFor(values []uint64, faulty int) uint64 {
	if len(values) <= faulty {
		return 0
	}
	slices.Sort(values)
	return values[len(values)-1-faulty]
}

// damaged reports whether the store wants a batch with that name again.
func (r *Engine) damaged(batch *wire.Batch) bool {
	return slices.ContainsFunc(r.store.Damaged(), func(piece wire.Piece) bool {
		return piece.Origin == batch.Origin && piece.Timestamp == batch.Timestamp
	})
}

func (r *Engine) repairBatch(batch *wire.Batch) bool {
	repaired, err := r.store.RepairBatch(batch)
	return r.failed(err) || repaired
}

// repair asks the next peer for each committed record that the store found damaged.
func (r *Engine) repair() {
	damaged := r.store.Damaged()
	if len(damaged) == 0 || !r.due(r.fetching.repairAt) {
		return
	}
	r.fetching.repairAt = r.now + r.pace.patience()
	r.due(r.fetching.repairAt)
	for _, piece := range damaged[:min(len(damaged), piecesPerPeer)] {
		p := r.peers.rotate(func(*peer) bool { return true })
		switch {
		case p == nil:
		case piece.Timestamp == 0:
			r.host.Send(p.id, &wire.FetchHistory{Above: piece.Height - 1})
		default:
			r.askFor(p, []wire.Piece{piece})
		}
	}
}

func (r *Engine) repairBlocks(blocks []wire.Block) {
	for i := 0; i < len(blocks) && len(r.store.Damaged()) > 0; i++ {
		if _, err := r.store.RepairBlock(&blocks[i]); r.failed(err) {
			return
		}
	}
}
