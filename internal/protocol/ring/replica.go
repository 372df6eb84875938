// Package ring is the ring protocol's engine. It joins the rules of package
// agreement and the lanes of package broadcast to a store and a network.
//
// Events only note what happened. Step then does whatever has become possible,
// in a fixed order. All that the replica signs about its own state leaves
// through afterSync, so no handler has to remember to persist first.
package ring

import (
	"log/slog"
	"time"

	"github.com/carousel-log/carousel/internal/base/sign"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/engine"
	"github.com/carousel-log/carousel/internal/protocol/ring/agreement"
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
}

// An Engine runs the ring protocol at one replica.
type Engine struct {
	host   engine.Host
	signer sign.Signer
	store  *store.Store
	ledger *ledger.Ledger
	check  ledger.Check
	log    *slog.Logger

	state       agreement.State
	certificate *wire.Certificate // of the ledger's head; nil at height 0
	*epoch                        // all that starts afresh with new members

	peers    peers
	pace     pace
	origin   origin
	amnesia  bool             // the replica must find out what it once signed
	evidence []*wire.Evidence // one for each member that was caught

	waitingForSync []func() // for a sync that has not begun
	inSync         []func() // for the one under way
	syncing        bool
	handOvers      int // how many more times the replica gives up the sequencer's role

	now, wakeAt time.Duration
	err         error
}

var _ engine.Engine = (*Engine)(nil)

// New returns a replica that carries on from what its store recovered.
func New(config Config) *Engine {
	r := &Engine{
		host: config.Host, signer: config.Signer, store: config.Store, check: config.Check, log: config.Logger,
		ledger: config.Recovered.Ledger, certificate: config.Recovered.Certificate, evidence: config.Recovered.Evidence,
		state: agreement.State{Promise: config.Recovered.Promise}, now: config.Host.Now(),
	}
	if r.log == nil {
		r.log = slog.New(slog.DiscardHandler)
	}
	r.pace = newPace(config.MaxTimeout, r.ledger.Ring().Size())
	r.origin.window = initialWindow
	r.beginEpoch()
	r.recover(config.Recovered)
	return r
}

// Step does all that is due.
func (r *Engine) Step() (next time.Duration, err error) {
	r.now = r.host.Now()
	r.wakeAt = r.now + heartbeat
	r.pace.update(r.ring.Size(), r.host.Rate())
	for _, phase := range phases {
		if r.err != nil {
			break
		}
		phase(r)
	}
	return r.wakeAt, r.err
}

// phases are ordered so that one pass does all that one event allows. What
// others wait for goes out before the replica's own slow work.
var phases = [...]func(*Engine){
	(*Engine).relayBatches,
	(*Engine).relayVotes,
	(*Engine).certify,
	(*Engine).commit,
	(*Engine).restore,
	(*Engine).watchSequencer,
	(*Engine).changeSequencer,
	(*Engine).sealBatches,
	(*Engine).propose,
	(*Engine).vote,
	(*Engine).fetchHistory,
	(*Engine).fetchBatches,
	(*Engine).reviewUpstream,
	(*Engine).sendVectors,
	(*Engine).join,
	(*Engine).sync,
}

// due reports whether a time has come, and if not, has Step run again then.
func (r *Engine) due(at time.Duration) bool {
	if r.now >= at {
		return true
	}
	r.wakeAt = min(r.wakeAt, at)
	return false
}

// failed stops the replica for good if the disk gave an error.
func (r *Engine) failed(err error) bool {
	if r.err == nil {
		r.err = err
	}
	return r.err != nil
}

// Receive takes a message from a peer.
func (r *Engine) Receive(from cluster.ID, message wire.Message) {
	r.now = r.host.Now()
	p := r.peers.get(from)
	if r.err != nil || !r.charge(p, cost(message)) {
		return
	}
	if err := r.handle(p, message); err != nil {
		r.log.Debug("refused a message", "peer", from, "kind", message.Kind(), "error", err)
		r.charge(p, forgeryCost)
	}
}

// handle returns an error only for a message that no correct peer sends.
func (r *Engine) handle(p *peer, message wire.Message) error {
	switch m := message.(type) {
	case *wire.Batch:
		return r.receiveBatch(p, m)
	case *wire.Proposal:
		return r.receiveProposal(p, m)
	case *wire.Votes:
		r.receiveVotes(p, m)
	case *wire.Complaints:
		return r.receiveComplaints(m)
	case *wire.Reports:
		return r.receiveReport(p, m)
	case *wire.Announcement:
		return r.receiveAnnouncement(m)
	case *wire.Vector:
		r.receiveVector(p, m)
	case *wire.Activate:
		r.receiveActivate(p, m)
	case *wire.Deactivate:
		r.downstream.Deactivate(p.id)
	case *wire.Fetch:
		r.receiveFetch(p, m)
	case *wire.FetchHistory:
		r.serveHistory(p, m)
	case *wire.History:
		return r.receiveHistory(p, m)
	case *wire.Evidence:
		return r.receiveEvidence(m)
	case *wire.Change:
		r.receivePromotion(p, m)
	}
	return nil
}

// maxWaitingForSync stops a replica whose disk hangs from signing ever more.
const maxWaitingForSync = 256

// diskKeepsUp reports whether afterSync may be called.
func (r *Engine) diskKeepsUp() bool { return len(r.waitingForSync) < maxWaitingForSync }

// afterSync runs send once the promise, and all stored so far, is durable. If the
// epoch has ended by then, there is nobody to send to.
func (r *Engine) afterSync(send func()) {
	current := r.epoch
	r.waitingForSync = append(r.waitingForSync, func() {
		if r.epoch == current {
			send()
		}
	})
}

// sync starts one sync for all that waits: the group commit.
func (r *Engine) sync() {
	if r.syncing || len(r.waitingForSync) == 0 && !r.store.WantsSync() {
		return
	}
	work, err := r.store.BeginSync(r.state.Promise)
	if r.failed(err) {
		return
	}
	r.syncing, r.inSync, r.waitingForSync = true, r.waitingForSync, nil
	r.host.Sync(work)
}

// Synced lets out what waited for the sync.
func (r *Engine) Synced(err error) {
	r.now = r.host.Now()
	if r.failed(err) || r.failed(r.store.EndSync()) {
		return
	}
	sends := r.inSync
	r.syncing, r.inSync = false, nil
	for _, send := range sends {
		send()
	}
}
