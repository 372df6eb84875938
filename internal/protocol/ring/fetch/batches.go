package fetch

import (
	"slices"
	"time"

	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/ring/pace"
	"github.com/carousel-log/carousel/internal/protocol/ring/peers"
)

const (
	piecesInFlight = 48
	piecesPerPeer  = 8
	// maxOwed is how many answers a peer may have queued, or on their way.
	maxOwed = 4 * wire.MaxFetchPieces
)

// A name is a batch's place in its lane.
type name struct {
	origin    cluster.ID
	timestamp uint64
}

// A request is a batch that was asked of one peer.
type request struct {
	peer     *peers.Peer
	digest   digest.Digest // zero if any batch of that name will do for now
	deadline time.Duration
}

// FetchBatches asks many peers, each for a few batches, for what blocks order
// and the ring has not brought. So catching up, a forked lane and a starved link
// all load no single peer.
func (f *Fetcher) FetchBatches() {
	t := f.Blocks
	_, targeted := t.Target()
	wanted := len(t.Decided()) > 0 || len(t.Rounds()) > len(t.Accepted()) || len(f.asked) > 0 || targeted || t.Restoring()
	if !wanted || !f.Due(f.reviewAt) {
		return
	}
	f.reviewAt = f.Now + f.Pace.Patience()/4
	f.expireRequests()
	assigned := map[*peers.Peer][]wire.Piece{}
	for _, chain := range f.wantedBlocks() {
		f.eachMissing(chain, func(piece wire.Piece) bool { return f.assign(piece, assigned) })
	}
	for _, p := range f.Peers.Linked() {
		if pieces := assigned[p]; len(pieces) > 0 {
			f.Log.Debug("fetched single batches", "peer", p.ID, "count", len(pieces))
			f.askFor(p, pieces)
		}
	}
	f.Due(f.reviewAt)
}

func (f *Fetcher) askFor(p *peers.Peer, pieces []wire.Piece) {
	f.Welcome(p)
	s := f.source(p)
	for _, piece := range pieces {
		s.owed = append(s.owed, name{piece.Origin, piece.Timestamp})
	}
	s.owed = s.owed[max(0, len(s.owed)-maxOwed):]
	f.Send(p.ID, &wire.Fetch{Epoch: f.Ring.Epoch, Pieces: pieces})
}

// Answers reports whether a batch was asked of that peer, however long ago. It does so once for each request.
func (f *Fetcher) Answers(p *peers.Peer, batch *wire.Batch) bool {
	s := f.source(p)
	i := slices.Index(s.owed, name{batch.Origin, batch.Timestamp})
	if i >= 0 {
		s.owed = slices.Delete(s.owed, i, i+1)
	}
	return i >= 0
}

// expireRequests frees the requests that are answered, moot or late, and counts the rest.
func (f *Fetcher) expireRequests() {
	for _, p := range f.Peers.Linked() {
		f.source(p).inFlight = 0
	}
	for key, asked := range f.asked {
		switch {
		case f.Batches.Of(key.origin).Committed(key.timestamp) || !asked.peer.Connected:
			delete(f.asked, key)
		case f.Now >= asked.deadline:
			delete(f.asked, key)
			f.skip(asked.peer)
		default:
			f.source(asked.peer).inFlight++
		}
	}
}

// Backlog is how long a batch may just be queued behind those that the ring keeps
// bringing. Getting it another way would then only lengthen the queues.
func (f *Fetcher) Backlog() time.Duration {
	if f.Now >= f.flowedAt+f.Pace.Patience() {
		return 0
	}
	return f.Pace.Backlog()
}

// overdue reports whether batches that were due at a time, or at once, should be fetched.
func (f *Fetcher) overdue(due time.Duration) bool { return due == 0 || f.Now >= due+f.Backlog() }

// wantedBlocks returns the chains, each from the head up, whose batches are overdue.
func (f *Fetcher) wantedBlocks() (chains [][]*wire.Block) {
	var decided []*wire.Block
	for _, next := range f.Blocks.Decided() {
		if !f.overdue(next.FetchAt) {
			break
		}
		decided = append(decided, next.Blocks...)
	}
	chains = append(chains, decided)
	head := f.Blocks.Head()
	if target, wanted := f.Blocks.Target(); wanted {
		if path, found := f.Blocks.PathTo(target, head); found {
			chains = append(chains, path)
		}
	}
	for _, round := range slices.Backward(f.Blocks.Rounds()) {
		if path, found := f.Blocks.PathTo(round.Ballot.Block, head); found && !round.Invalid && f.overdue(round.Arrived+f.Pace.Patience()) {
			return append(chains, path[:min(len(path), wire.Window)])
		}
	}
	return chains
}

// eachMissing yields the batches that a chain orders and the replica lacks.
func (f *Fetcher) eachMissing(chain []*wire.Block, yield func(wire.Piece) bool) {
	tips := slices.Clone(f.Blocks.Ledger.Head().Lanes)
	for _, block := range chain {
		for _, tip := range block.Tips {
			position, seated := f.Ring.Position(tip.Origin)
			from := tips[position].Timestamp
			if !seated || tip.Timestamp <= from || tip.Timestamp-from > wire.MaxLaneBatches {
				return
			}
			for _, lacking := range f.missingInLane(tip, from) {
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
func (f *Fetcher) missingInLane(tip wire.Tip, from uint64) (missing []wire.Tip) {
	weight := 0
	for held := f.Batches.Held(tip.Digest); tip.Timestamp > from && held != nil; held = f.Batches.Held(tip.Digest) {
		if weight += held.Weight; held.Tip() != tip || weight > wire.MaxBlockWeight {
			return nil // the block is invalid
		}
		tip.Timestamp, tip.Digest = tip.Timestamp-1, held.Previous
	}
	if tip.Timestamp <= from {
		return nil
	}
	missing = append(missing, tip)
	lane := f.Batches.Of(tip.Origin)
	for timestamp := from + 1; timestamp < tip.Timestamp; timestamp++ {
		if lane.Vacant(timestamp) {
			missing = append(missing, wire.Tip{Origin: tip.Origin, Timestamp: timestamp})
		}
	}
	return missing
}

// assign picks a peer for a piece, and reports whether there is room for more.
func (f *Fetcher) assign(piece wire.Piece, assigned map[*peers.Peer][]wire.Piece) bool {
	key := name{piece.Origin, piece.Timestamp}
	if asked, pending := f.asked[key]; pending {
		if asked.digest.IsZero() {
			asked.digest = piece.Digest
			f.asked[key] = asked
		}
		return true
	}
	free := func(p *peers.Peer) bool {
		s := f.source(p)
		return s.inFlight < piecesPerPeer && f.Now >= s.skipUntil && f.knowsLog(p)
	}
	// Only liars claim a block that has not committed.
	undecided := piece.Height > f.Blocks.DecidedTip().Height
	p := f.Peers.Rotate(func(p *peers.Peer) bool { return free(p) && (undecided || f.source(p).claimed >= piece.Height) })
	if p == nil && (!f.CatchingUp() || len(f.asked) == 0) {
		p = f.Peers.Rotate(free)
	}
	if p == nil || len(f.asked) >= piecesInFlight {
		return false
	}
	f.source(p).inFlight++
	queued := time.Duration(len(f.asked)+pace.SpareShare*f.source(p).inFlight) * f.Pace.Transmit(f.Pace.LargestBatch())
	f.asked[key] = request{p, piece.Digest, f.Now + 2*f.Pace.Patience() + min(queued, f.Pace.Timeout())}
	assigned[p] = append(assigned[p], piece)
	return true
}

// Asked reports whether a batch of that name was asked for, and with which digest if any.
func (f *Fetcher) Asked(batch *wire.Batch) (digest.Digest, bool) {
	asked, found := f.asked[name{batch.Origin, batch.Timestamp}]
	return asked.digest, found
}

// Fetched notes that a batch which was asked for has come.
func (f *Fetcher) Fetched(batch *wire.Batch) {
	delete(f.asked, name{batch.Origin, batch.Timestamp})
	if f.progressAt = f.Now; len(f.asked) <= piecesInFlight/2 {
		f.reviewAt = min(f.reviewAt, f.Now+time.Duration(len(f.asked))*time.Millisecond/8)
	}
}

// Flowed notes that the ring has brought a batch.
func (f *Fetcher) Flowed() { f.flowedAt = f.Now }
