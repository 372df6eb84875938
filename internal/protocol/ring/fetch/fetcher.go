// Package fetch gets what the ring has not brought, from whoever has it, and
// answers the others when they do the same.
package fetch

import (
	"time"

	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/engine"
	"github.com/carousel-log/carousel/internal/protocol/ring/batches"
	"github.com/carousel-log/carousel/internal/protocol/ring/blocks"
	"github.com/carousel-log/carousel/internal/protocol/ring/pace"
	"github.com/carousel-log/carousel/internal/protocol/ring/peers"
	"github.com/carousel-log/carousel/internal/protocol/ring/recovery"
	"github.com/carousel-log/carousel/internal/storage/store"
)

// welcomeTime is how long a peer's batches may still arrive after it was last asked for any.
const welcomeTime = 30 * time.Second

// A Fetcher asks for blocks and batches that the replica lacks.
type Fetcher struct {
	*engine.Env
	Store   *store.Store
	Blocks  *blocks.Tree
	Batches *batches.Pool
	Peers   *peers.Table
	Pace    *pace.Pace
	Guard   *recovery.Guard

	sources peers.Notes[source]
	requests
}

// A source is what the fetcher knows of a peer.
type source struct {
	claimed   uint64        // the committed height that it claims
	lead      uint64        // a claim that the replica has not reached,
	leadSince time.Duration // and since when
	oldest    uint64        // the lowest height that it keeps
	inFlight  int           // batches asked of it
	owed      []name        // the last that were, and have not come
	skipUntil time.Duration // it has failed to answer
	exchange
}

// requests are those of one epoch.
type requests struct {
	asked      map[name]request // at most piecesInFlight
	reviewAt   time.Duration
	progressAt time.Duration // when a batch last came, or a block committed
	flowedAt   time.Duration // when the ring last brought one
	repairing  []wire.Piece  // the damaged records that were last asked for
	repairAt   time.Duration
	repairWait time.Duration

	historyFrom *peers.Peer   // who has been asked for blocks
	historyAt   time.Duration // when that request fails, or the next may go
	askedAbove  uint64        // the height in that request
	target      wire.BlockID  // the last base that was asked for
	vouched     uint64        // a height that F+1 peers claim
	level       bool          // the last peer that was asked was not far ahead

	testimonies peers.Notes[testimony] // in an epoch that has ended
	poll        *poll
}

func (f *Fetcher) source(p *peers.Peer) *source { return f.sources.Of(p.ID) }

// BeginEpoch forgets every request.
func (f *Fetcher) BeginEpoch() { f.requests = requests{asked: map[name]request{}} }

// Disconnected forgets a peer's claims.
func (f *Fetcher) Disconnected(p *peers.Peer) {
	s := f.source(p)
	s.claimed, s.lead, s.oldest, f.reviewAt = 0, 0, 0, 0
	s.exchange = exchange{}
}

// Committed notes progress.
func (f *Fetcher) Committed() { f.progressAt, f.reviewAt = f.Now, 0 }

// ReviewNow says that other batches are wanted than before.
func (f *Fetcher) ReviewNow() { f.reviewAt = 0 }

// Decide hands certified blocks to the tree, and will fetch their batches.
func (f *Fetcher) Decide(next blocks.Certified) {
	if id := next.Certificate.Header.ID(); f.believes(id) {
		f.decide(next)
	} else if f.mayBelieve(id) {
		f.pollAbout(next)
	}
}

func (f *Fetcher) decide(next blocks.Certified) {
	if f.Blocks.Decide(next) {
		f.reviewAt = min(f.reviewAt, next.FetchAt)
	}
}

// Welcome notes that a peer has been asked for batches.
func (f *Fetcher) Welcome(p *peers.Peer) { p.WelcomeUntil = f.Now + welcomeTime + f.Pace.Timeout() }

// CatchingUp reports whether the replica knows that it is well behind. Only
// its cluster.toml, certificates or F+1 peers can make it think so.
func (f *Fetcher) CatchingUp() bool {
	return f.Ended() && !f.Guard.Closing() || max(f.Blocks.DecidedTip().Height, f.vouched) > f.Blocks.Head().Height+2*wire.Window
}

// CaughtUp reports whether the replica has asked, and found that it is not behind.
func (f *Fetcher) CaughtUp() bool { return f.level && !f.CatchingUp() }

// NeedsSnapshot returns the lowest height that peers keep, if that is out of reach, or 0.
func (f *Fetcher) NeedsSnapshot() uint64 {
	next := f.Blocks.Head().Height + 1
	oldest := func(p *peers.Peer) uint64 { return f.source(p).oldest }
	return f.Peers.Vouched(func(p *peers.Peer) bool { return oldest(p) > next && f.knowsLog(p) }, oldest)
}

// Claimed notes how far a peer says that it has committed.
func (f *Fetcher) Claimed(p *peers.Peer, committed uint64) {
	s, decided := f.source(p), f.Blocks.DecidedTip().Height
	if s.claimed = committed; s.lead <= decided && committed > decided {
		s.lead, s.leadSince = committed, f.Now
		if f.historyFrom == nil { // or that time is another peer's deadline
			f.historyAt = min(f.historyAt, f.leadDue(p))
		}
	}
	if committed > decided+wire.Window || f.vouched > decided {
		f.vouched = f.Peers.Vouched(f.Peers.IsTrusted, func(p *peers.Peer) uint64 { return f.source(p).claimed })
	}
}

// knowsLog reports whether a peer is worth asking for the committed log. Any number
// of the others may lie, so they count only once the trusted voters have left.
func (f *Fetcher) knowsLog(p *peers.Peer) bool {
	return f.Peers.IsTrusted(p) || f.Peers.TrustedUp() <= 2*f.Trusted.Faulty() && p.Vector != nil && p.Vector.Epoch > f.Trusted.Epoch
}

// skip leaves out for a while a peer that has failed to answer.
func (f *Fetcher) skip(p *peers.Peer) { f.source(p).skipUntil = f.Now + 4*f.Pace.Patience() }
