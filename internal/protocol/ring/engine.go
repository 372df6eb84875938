// Package ring is the ring protocol's engine. Its parts are the packages below
// it; this one assembles them, and hands each event to those that it concerns.
//
// Events only note what happened. Step then does whatever has become possible,
// in a fixed order.
package ring

import (
	"log/slog"
	"time"

	"github.com/carousel-log/carousel/internal/base/sign"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/engine"
	"github.com/carousel-log/carousel/internal/protocol/ring/pace"
	"github.com/carousel-log/carousel/internal/protocol/ring/peers"
	"github.com/carousel-log/carousel/internal/storage/store"
)

// Config is what a replica runs on.
type Config struct {
	Host       engine.Host
	Signer     sign.Signer
	Store      *store.Store
	Recovered  *store.Recovered
	Check      ledger.Check
	Logger     *slog.Logger
	MaxTimeout time.Duration // caps the wait for a sequencer; 0 means a minute
	// StraightRate is route.Paths.AssumedRate. The simulator lowers it, so that small loads take the ring.
	StraightRate int
}

// An Engine runs the ring protocol at one replica.
type Engine struct {
	Parts
	host   engine.Host
	env    *engine.Env
	phases []func()
}

var _ engine.Engine = (*Engine)(nil)

// New returns an engine that carries on from what its store recovered.
func New(config Config) *Engine {
	e := &Engine{host: config.Host, env: engine.NewEnv(config.Host, config.Logger)}
	e.assemble(config)
	e.phases = e.order()
	e.Evidence.Recover(config.Recovered.Evidence)
	e.beginEpoch()
	e.Batches.Recover(config.Recovered)
	// The last certificate may be newer than the last promise, and counts as though it had just arrived.
	if e.Blocks.Recover(config.Recovered); e.Blocks.Certificate() != nil {
		e.applyCertificate()
	}
	if e.Guard.Start(config.Store.Forgot()); e.env.Ended() {
		e.env.Log.Info("cluster.toml is ahead of the log, so this replica takes no appends until enough of that file's voters have sent it the rest",
			"log_epoch", e.env.Ring.Epoch, "file_epoch", e.env.Trusted.Epoch, "voters_needed", e.env.Trusted.Faulty()+1)
	}
	e.Pacemaker.Recover()
	return e
}

// Step does all that is due.
func (e *Engine) Step() (next time.Duration, err error) {
	now := e.host.Now()
	e.Meter.Stepping(now)
	next, err = e.env.Run(now, pace.Heartbeat, e.phases)
	e.Meter.Sleeping(next)
	return next, err
}

// tick gives the parts the time of an event.
func (e *Engine) tick() { e.env.Now = e.host.Now() }

// Submit queues a request.
func (e *Engine) Submit(request *wire.Request) error { return e.Origin.Submit(request) }

// HandOver makes the replica resign as the sequencer.
func (e *Engine) HandOver() { e.Pacemaker.HandOver() }

// Wants reports whether a batch could be of use, without hashing it.
func (e *Engine) Wants(from cluster.ID, batch *wire.Batch) bool {
	e.tick()
	p := e.Peers.Get(from)
	e.env.Waive()
	e.env.Spend(peers.Cost(batch))
	wanted := !e.Peers.Overdrawn(p) && e.Router.Wants(p, batch)
	if !wanted {
		e.Peers.Charge(p, e.env.TakeSpent())
	}
	return wanted
}

// Receive takes a message from a peer, and charges the peer for the work that it caused.
func (e *Engine) Receive(from cluster.ID, message wire.Message) {
	e.tick()
	p := e.Peers.Get(from)
	p.CalledAt = 0
	e.env.Waive() // what went before is not this peer's doing
	if e.env.Spend(peers.Cost(message)); !e.env.Stopped() && !e.Peers.Overdrawn(p) {
		if err := e.handle(p, message); err != nil {
			e.env.Log.Debug("refused a message", "peer", from, "kind", message.Kind(), "error", err)
			e.env.Spend(peers.ForgeryCost)
		}
	}
	e.Peers.Charge(p, e.env.TakeSpent())
}

// handle returns an error only for a message that no correct peer sends.
func (e *Engine) handle(p *peers.Peer, message wire.Message) error {
	switch m := message.(type) {
	case *wire.Batch:
		return e.Router.ReceiveBatch(p, m)
	case *wire.StraightRun:
		e.Router.ReceiveRun(p, m)
	case *wire.Proposal:
		return e.Voter.ReceiveProposal(p, m)
	case *wire.Votes:
		return e.Voter.ReceiveVotes(p, m)
	case *wire.Complaints:
		return e.Pacemaker.Receive(m)
	case *wire.Reports:
		return e.Succession.ReceiveReport(p, m)
	case *wire.Announcement:
		return e.Succession.ReceiveAnnouncement(m)
	case *wire.Vector:
		e.Router.ReceiveVector(p, m)
		e.Evidence.Reached(p, m.Epoch)
	case *wire.Activate:
		e.Router.ReceiveActivate(p, m)
	case *wire.Deactivate:
		e.Router.ReceiveDeactivate(p)
	case *wire.Fetch:
		e.Server.ReceiveFetch(p, m)
	case *wire.FetchHistory:
		e.Server.ReceiveFetchHistory(p, m)
	case *wire.History:
		certified, err := e.Fetcher.ReceiveHistory(p, m)
		if certified {
			e.Router.Delivered(p)
		}
		return err
	case *wire.Evidence:
		return e.Evidence.Receive(m)
	case *wire.Change:
		e.Joiner.Receive(p, m)
	}
	return nil
}

func (e *Engine) sync() { e.env.Failed(e.Outbox.Sync(e.Blocks.State.Promise)) }

// Synced lets out what waited for the sync.
func (e *Engine) Synced(err error) {
	if e.tick(); !e.env.Failed(err) {
		e.Meter.Synced()
		e.env.Failed(e.Outbox.Synced())
	}
}

// Status describes the replica.
func (e *Engine) Status() engine.Status {
	e.tick()
	t, head := e.Blocks, e.Blocks.Ledger.Head()
	s := engine.Status{
		Ring: t.Ledger.Ring(), Configuration: t.State.Current, Sequencer: t.Sequencer(), Adopted: t.State.Active(),
		Height: head.ID.Height, Length: head.Block.Length, AcceptedLength: t.Tip().Block.Length, Ending: t.Tip().Next != nil,
		Ended: e.env.Ended(), Recovering: e.Guard.Recovering() || e.env.Ended(), CatchingUp: e.Fetcher.CatchingUp(), Oldest: e.Fetcher.NeedsSnapshot(),
		Source: e.env.Self.ID, Missing: e.Peers.Missing(), CommitTime: e.Pace.Measured(), Evidence: e.Evidence.All(),
	}
	if s.LockedLength = t.Locked().Block.Length; s.Ring.Tolerate == cluster.Third {
		s.Ending = t.Locked().Next != nil
	}
	s.Straight = e.Router.Straight()
	s.Voting = e.env.Seated && !s.Recovering && !e.env.Stopped()
	if source, fallback, found := e.Router.Source(); found {
		s.Source, s.Fallback = source, fallback
	}
	if since, waiting := e.Pacemaker.WaitingSince(); waiting {
		s.Waiting = e.env.Now - since
	}
	return s
}
