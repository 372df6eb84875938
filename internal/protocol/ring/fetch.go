package ring

import (
	"slices"
	"time"

	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
)

const (
	piecesInFlight = 48
	piecesPerPeer  = 8
)

// A name is a batch's place in its lane.
type name struct {
	origin    cluster.ID
	timestamp uint64
}

// A request is a batch that was asked of one peer.
type request struct {
	peer     *peer
	digest   digest.Digest // zero if any batch of that name will do for now
	deadline time.Duration
}

// fetching is what a replica gets, and gives, outside the ring.
type fetching struct {
	asked      map[name]request // at most piecesInFlight
	reviewAt   time.Duration
	progressAt time.Duration // when a batch last came, or a block committed
	flowedAt   time.Duration // when the ring last brought one
	repairAt   time.Duration

	historyFrom *peer         // who has been asked for blocks
	historyAt   time.Duration // when that request fails, or the next may go
	target      wire.BlockID  // the last base that was asked for
	vouched     uint64        // a height that F+1 peers claim
	levelled    bool          // the last peer that was asked was not far ahead

	askers []*peer // who wait for batches from this replica
}

// fetchBatches asks many peers, each for a few batches, for what blocks order
// and the ring has not brought. So catching up, a forked lane and a starved link
// all load no single peer.
func (r *Engine) fetchBatches() {
	f := &r.fetching
	wanted := len(r.decided) > 0 || len(r.term.rounds) > len(r.accepted) || len(f.asked) > 0 || r.term.base != nil || r.restoring()
	if !wanted || !r.due(f.reviewAt) {
		return
	}
	f.reviewAt = r.now + r.pace.patience()/4
	r.expireRequests()
	orders := map[*peer][]wire.Piece{}
	for _, chain := range r.wantedBlocks() {
		r.eachMissing(chain, func(piece wire.Piece) bool { return r.assign(piece, orders) })
	}
	for _, p := range r.peers.connected {
		if pieces := orders[p]; len(pieces) > 0 {
			r.log.Debug("fetched single batches", "peer", p.id, "count", len(pieces))
			r.askFor(p, pieces)
		}
	}
	r.due(f.reviewAt)
}

func (r *Engine) askFor(p *peer, pieces []wire.Piece) {
	p.welcome = r.now + welcomeTime + r.pace.timeout()
	r.host.Send(p.id, &wire.Fetch{Epoch: r.ring.Epoch, Pieces: pieces})
}

// expireRequests frees the requests that are answered, moot or late, and counts the rest.
func (r *Engine) expireRequests() {
	for _, p := range r.peers.connected {
		p.inFlight = 0
	}
	for key, asked := range r.fetching.asked {
		switch {
		case r.lanes.Of(key.origin).Committed(key.timestamp) || !asked.peer.connected:
			delete(r.fetching.asked, key)
		case r.now >= asked.deadline:
			delete(r.fetching.asked, key)
			asked.peer.shunned = r.now + 4*r.pace.patience()
		default:
			asked.peer.inFlight++
		}
	}
}

// backlog is how long a batch may just be queued behind those that the ring keeps
// bringing. Getting it another way would then only lengthen the queues.
func (r *Engine) backlog() time.Duration {
	if r.now >= r.fetching.flowedAt+r.pace.patience() {
		return 0
	}
	return r.pace.timeout() / 3
}

// overdue reports whether batches that were due at a time, or at once, should be fetched.
func (r *Engine) overdue(due time.Duration) bool { return due == 0 || r.now >= due+r.backlog() }

// wantedBlocks returns the chains, each from the head up, whose batches are overdue.
func (r *Engine) wantedBlocks() (chains [][]*wire.Block) {
	var decided []*wire.Block
	for _, next := range r.decided {
		if !r.overdue(next.fetchAt) {
			break
		}
		decided = append(decided, next.blocks...)
	}
	chains = append(chains, decided)
	head := r.ledger.Head().ID
	if target, wanted := r.target(); wanted {
		if blocks, found := r.pathTo(target, head); found {
			chains = append(chains, blocks)
		}
	}
	for _, held := range slices.Backward(r.term.rounds) {
		if blocks, found := r.pathTo(held.ballot.Block, head); found && !held.invalid && r.overdue(held.arrived+r.pace.patience()) {
			return append(chains, blocks[:min(len(blocks), wire.Window)])
		}
	}
	return chains
}

// eachMissing yields the batches that a chain orders and the replica lacks.
func (r *Engine) eachMissing(chain []*wire.Block, yield func(wire.Piece) bool) {
	tips := slices.Clone(r.ledger.Head().Lanes)
	for _, block := range chain {
		for _, tip := range block.Tips {
			position, seated := r.ring.Position(tip.Origin)
			from := tips[position].Timestamp
			if !seated || tip.Timestamp <= from || tip.Timestamp-from > wire.MaxLaneBatches {
				return
			}
			for _, lacking := range r.missingInLane(tip, from) {
				if !yield(wire.Piece{Height: block.Height, Tip: lacking}) {
					return
				}
			}
			tips[position] = tip
		}
	}
}

// missingInLane follows digests down from tip to the first batch that is missing.
// Those below it can only be named, and any that is held is taken to be right.
func (r *Engine) missingInLane(tip wire.Tip, from uint64) (missing []wire.Tip) {
	weight := 0
	for held := r.lanes.Held(tip.Digest); tip.Timestamp > from && held != nil; held = r.lanes.Held(tip.Digest) {
		if weight += held.Weight; held.Tip() != tip || weight > wire.MaxBlockWeight {
			return nil // the block is invalid
		}
		tip.Timestamp, tip.Digest = tip.Timestamp-1, held.Previous
	}
	if tip.Timestamp <= from {
		return nil
	}
	missing = append(missing, tip)
	lane := r.lanes.Of(tip.Origin)
	for timestamp := from + 1; timestamp < tip.Timestamp; timestamp++ {
		if lane.Vacant(timestamp) {
			missing = append(missing, wire.Tip{Origin: tip.Origin, Timestamp: timestamp})
		}
	}
	return missing
}

// assign picks a peer for a piece, and reports whether there is room for more.
func (r *Engine) assign(piece wire.Piece, orders map[*peer][]wire.Piece) bool {
	f, key := &r.fetching, name{piece.Origin, piece.Timestamp}
	if asked, pending := f.asked[key]; pending {
		if asked.digest.IsZero() {
			asked.digest = piece.Digest
			f.asked[key] = asked
		}
		return true
	}
	free := func(p *peer) bool { return p.inFlight < piecesPerPeer && r.now >= p.shunned && r.knowsLog(p) }
	// Only liars claim a block that has not committed.
	undecided := piece.Height > r.decidedTip().Height
	p := r.peers.rotate(func(p *peer) bool { return free(p) && (undecided || p.claimed >= piece.Height) })
	if p == nil && (!r.catchingUp() || len(f.asked) == 0) {
		p = r.peers.rotate(free)
	}
	if p == nil || len(f.asked) >= piecesInFlight {
		return false
	}
	p.inFlight++
	queued := time.Duration(len(f.asked)+spareShare*p.inFlight) * r.pace.transmit(r.pace.batchBytes())
	f.asked[key], orders[p] = request{p, piece.Digest, r.now + 2*r.pace.patience() + min(queued, r.pace.timeout())}, append(orders[p], piece)
	return true
}

// fetched notes that a batch which was asked for has come.
func (r *Engine) fetched(key name) {
	f := &r.fetching
	delete(f.asked, key)
	if f.progressAt = r.now; len(f.asked) <= piecesInFlight/2 {
		f.reviewAt = min(f.reviewAt, r.now+time.Duration(len(f.asked))*time.Millisecond/8)
	}
	if r.term.base != nil {
		r.term.since = r.now // fetching a base does not count against its sequencer
	}
}

func (r *Engine) receiveFetch(p *peer, fetch *wire.Fetch) {
	if !slices.Contains(r.fetching.askers, p) {
		r.fetching.askers = append(r.fetching.askers, p)
	}
	p.pieces = append(p.pieces, fetch.Pieces...)
	p.pieces = p.pieces[max(0, len(p.pieces)-wire.MaxFetchPieces):]
}

func (f *fetching) dropServedAskers() {
	f.askers = slices.DeleteFunc(f.askers, func(p *peer) bool { return len(p.pieces) == 0 })
}

// servePiece sends the next batch that a peer asked for and the replica has, and returns its size.
func (r *Engine) servePiece(p *peer) (sent int) {
	for len(p.pieces) > 0 && r.err == nil && r.host.Room(p.id) {
		piece := p.pieces[0]
		p.pieces = p.pieces[1:]
		if batch := r.find(piece); batch != nil {
			r.host.Send(p.id, batch)
			return len(batch.Bytes())
		}
	}
	return 0
}

func (r *Engine) find(piece wire.Piece) *wire.Batch {
	held := r.lanes.Held(piece.Digest)
	if held == nil && piece.Height <= r.ledger.Head().ID.Height {
		batch, err := r.store.CommittedBatch(piece)
		if !r.served(err) {
			return nil
		}
		return batch
	}
	if lane := r.lanes.Of(piece.Origin); piece.Digest.IsZero() && lane != nil && len(lane.Variants(piece.Timestamp)) > 0 {
		held = lane.Variants(piece.Timestamp)[0]
	}
	if held == nil || held.Unsynced {
		return nil
	}
	return r.read(held.Location)
}
