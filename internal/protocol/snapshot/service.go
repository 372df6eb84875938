package snapshot

import (
	"cmp"
	"log/slog"
	"math"
	"time"

	"github.com/carousel-log/carousel/internal/base/sign"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/engine"
	"github.com/carousel-log/carousel/internal/storage/store"
)

// maxHold bounds the age of the entries that a peer can keep from being trimmed.
const maxHold = 2 * time.Minute

// Config is what a Service runs on.
type Config struct {
	Host       Host
	Self       cluster.ID
	History    cluster.History
	Verifier   sign.Verifier
	Logger     *slog.Logger
	PieceBytes uint32 // the same at all replicas; 0 means PieceBytes
}

// A Service serves snapshots of the ledger, and fetches one when the engine needs
// it. It outlives the store and the engine, which a snapshot replaces. Its host
// calls one method at a time, and never beside a call to either of them.
type Service struct {
	config   Config
	exchange *Exchange
	images   ledgerImages
	holds    map[cluster.ID]*heldLog
	joining  *joining // nil unless the replica needs a snapshot or has just had one
	reviewAt time.Duration
}

// A heldLog is kept for a peer, so that it can go on from its snapshot.
type heldLog struct {
	length          uint64
	since, lastSeen time.Duration
}

// New returns a service for the messages of wire.TopicSnapshot.
func New(config Config) *Service {
	if config.PieceBytes = cmp.Or(config.PieceBytes, PieceBytes); config.Logger == nil {
		config.Logger = slog.New(slog.DiscardHandler)
	}
	ring := config.History.Ring(config.History.Latest().Epoch, config.Verifier)
	exchange := NewExchange(config.Host, wire.TopicSnapshot, config.Self, ring, config.Logger)
	return &Service{config: config, exchange: exchange, holds: map[cluster.ID]*heldLog{}}
}

// Receive takes the body of a peer's message, and returns the work to charge the peer. Step should follow.
func (s *Service) Receive(log *store.Store, from cluster.ID, body []byte) (work time.Duration) {
	s.exchange.work = cost(body)
	m, err := decode(body)
	if err != nil {
		return s.exchange.work
	}
	switch m := m.(type) {
	case *hold:
		s.receiveHold(log.Reader(), from, m)
	case *epochEnd:
		s.receiveEpochEnd(from, &m.Transition)
	default:
		s.Committed(log)
		s.exchange.handle(from, m)
		s.Committed(log)
	}
	return s.exchange.work
}

func headOf(log *store.Reader) wire.Header {
	if certificate := log.Certificate(); certificate != nil {
		return certificate.Header
	}
	return wire.Header{}
}

// Committed must follow each commit, so that replicas stop at the same blocks. It costs little.
func (s *Service) Committed(log *store.Store) {
	if height := headOf(log.Reader()).Height; s.exchange.Reach(height) {
		s.exchange.Provide(s.images.add(height, log.Snapshot(), s.config.PieceBytes))
		s.images.prune(s.exchange, log)
	}
}

// receiveHold never holds what was in the log before the peer began to ask.
func (s *Service) receiveHold(log *store.Reader, from cluster.ID, h *hold) {
	now := s.config.Host.Now()
	held := s.holds[from]
	if held == nil {
		held = &heldLog{length: headOf(log).Length, since: now}
		s.holds[from] = held
	}
	if held.length, held.lastSeen = max(held.length, h.length), now; h.length == math.MaxUint64 {
		delete(s.holds, from)
	}
	if transitions := log.Transitions(); h.epoch < uint64(len(transitions)) {
		s.exchange.send(from, &epochEnd{transitions[h.epoch]})
	}
}

// Pinned returns the first index that peers need kept, for Store.Pin.
func (s *Service) Pinned() uint64 {
	pinned := uint64(math.MaxUint64)
	for peer, held := range s.holds {
		if now := s.config.Host.Now(); now > held.lastSeen+silence || now > held.since+maxHold {
			delete(s.holds, peer)
		} else {
			pinned = min(pinned, max(held.length, 1)-1) // with the blocks that added no entry
		}
	}
	return pinned
}

// History returns all the members known, which a replica in need learns ahead of
// its log. The host should link with the latest.
func (s *Service) History() cluster.History { return s.config.History }

// Step does all that is due, and must run again by the returned time. If it
// returns a snapshot, the host stops the engine, gives the snapshot to
// store.Install, and only then calls Step again, with the new store and engine.
func (s *Service) Step(log *store.Store, running engine.Engine) (next time.Duration, verified *store.Snapshot) {
	now := s.config.Host.Now()
	due := now >= s.reviewAt
	if due {
		s.reviewAt = now + Poll
		s.learn(log.Memberships())
		s.Committed(log)
		s.images.prune(s.exchange, log)
		s.reviewJoining(log, running.Status(), now)
	}
	if due || s.exchange.search != nil {
		if fetched, _ := s.exchange.Step(s.exchange.ring); fetched != nil { // a sink in memory cannot fail
			verified = s.finish(fetched)
		}
	}
	if hashAt, unfinished := s.images.hash(now); unfinished {
		return min(hashAt, s.reviewAt), verified
	}
	return s.reviewAt, verified
}

func (s *Service) learn(history cluster.History) {
	if len(history) > len(s.config.History) {
		s.config.History, s.exchange.ring = history, history.Ring(history.Latest().Epoch, s.config.Verifier)
	}
}
