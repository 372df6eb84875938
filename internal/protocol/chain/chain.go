// Package chain is ChainR: chain replication among members that may stop and do
// not lie. The head packs requests into batches, each member relays them at once
// and syncs them meanwhile, and the tail commits what all have synced.
//
// Each batch is one block, which every member works out for itself, so a height
// names a batch and members agree on nothing but the sequence of batches.
package chain

import (
	"log/slog"
	"time"

	"github.com/carousel-log/carousel/internal/base/sign"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/engine"
	"github.com/carousel-log/carousel/internal/protocol/outbox"
	"github.com/carousel-log/carousel/internal/storage/store"
)

const (
	// longestSleep only bounds the time that Step returns: nothing times out in a chain.
	longestSleep = time.Minute
	// retryInterval spaces the attempts at what no link guarantees.
	retryInterval = time.Second
)

// Config is what a member runs on.
type Config struct {
	Host      engine.Host
	Signer    sign.Signer
	Store     *store.Store
	Recovered *store.Recovered
	Check     ledger.Check
	Logger    *slog.Logger
}

// A Member is an engine.Engine.
type Member struct {
	*engine.Env
	host   engine.Host
	outbox *outbox.Outbox
	store  *store.Store
	ledger *ledger.Ledger
	check  ledger.Check
	phases []func()

	route       *route
	syncedRoute *route // the last that became durable
	sequence    sequence
	source      source
	origin      origin
	peers       []*peer // that have a link, by ID, so that sending has a fixed order
	rejoin      rejoin

	repairAt   time.Duration
	repairTurn int
}

var _ engine.Engine = (*Member)(nil)

// New returns a member that carries on from what its store recovered.
func New(config Config) *Member {
	m := &Member{
		Env: engine.NewEnv(config.Host, config.Logger), outbox: outbox.New(config.Signer, config.Store, config.Host.Sync),
		host: config.Host, store: config.Store, check: config.Check, ledger: config.Recovered.Ledger, origin: newOrigin(),
	}
	// In this order, one pass does all that one event allows.
	m.phases = []func(){
		m.noteReplicated, m.certify, m.commit, m.resume, m.warnOfLostEpoch, m.askToRejoin,
		m.subscribe, m.seal, m.forward, m.serveFeeds, m.repair, m.sync,
	}
	m.recover(config.Recovered)
	return m
}

// Step does all that is due.
func (m *Member) Step() (next time.Duration, err error) {
	return m.Run(m.host.Now(), longestSleep, m.phases)
}

// Wants is true: members send only batches that were asked for.
func (m *Member) Wants(cluster.ID, *wire.Batch) bool { return true }

// HandOver does nothing: only a change of the members moves the head.
func (m *Member) HandOver() {}

// Receive takes a message from a peer.
func (m *Member) Receive(from cluster.ID, message wire.Message) {
	p := m.peer(from)
	if m.Now = m.host.Now(); p == nil || m.Stopped() {
		return
	}
	switch message := message.(type) {
	case *wire.Batch:
		m.receiveBatch(p, message)
	case *wire.Extension:
		m.receiveExtension(p, message)
	case *wire.Change:
		m.receiveChange(message)
	case *wire.Fetch:
		m.servePieces(p, message.Pieces)
	case *wire.FetchHistory:
		m.serveHistory(p, message.Above)
	case *wire.History:
		m.Failed(m.store.RepairHistory(message))
	}
}

func (m *Member) receiveExtension(p *peer, extension *wire.Extension) {
	decoded, err := unwrap(extension)
	if err != nil {
		m.Log.Warn("dropped a message", "member", p.id, "cause", err)
		return
	}
	switch n := decoded.(type) {
	case *view:
		m.receiveView(p, n)
	case *subscription:
		m.receiveSubscription(p, n)
	case *subscriptionReply:
		m.receiveSubscriptionReply(p, n)
	case *syncNotice:
		m.receiveSyncNotice(p, n)
	case *tailCertificate:
		m.receiveCertificate(p, &n.Certificate)
	}
}

// voting reports whether this member does its part in a commit, given its links.
func (m *Member) voting() bool {
	predecessor := m.peer(m.route.predecessor())
	return m.route.onRoute() && !m.Stopped() && !m.ended() && (predecessor == nil || m.follows(predecessor))
}

// Status describes the member.
func (m *Member) Status() engine.Status {
	r, head := m.route, m.ledger.Head()
	s := engine.Status{
		Ring: m.Ring, Configuration: uint64(len(r.bypassed)), Sequencer: r.head(), Adopted: true,
		Height: head.ID.Height, Length: head.Block.Length, AcceptedLength: m.outcome(m.sequence.synced).Block.Length,
		Voting: m.voting(), Recovering: m.Seated && !r.onRoute() || m.rejoin.forgot || m.store.Trusted().Epoch > r.epoch,
		CatchingUp: m.source.target > m.height()+maxPending || m.laterPeer() != nil, Oldest: m.source.oldest,
		Source: m.Self.ID, Missing: m.missing(), CommitTime: m.origin.commitTime, Ending: m.ending(),
	}
	if m.source.peer != nil {
		s.Source = m.source.peer.id
	}
	if len(m.sequence.pending) > 0 {
		s.Waiting = m.host.Now() - m.sequence.pending[0].arrived
	}
	return s
}
