package snapshot

import (
	"math"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/base/codec"
	"github.com/carousel-log/carousel/internal/base/sign"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/log/wire/wiretest"
	"github.com/carousel-log/carousel/internal/protocol/engine"
	"github.com/carousel-log/carousel/internal/storage/disk/memdisk"
	"github.com/carousel-log/carousel/internal/storage/store"
)

// A stalled engine has only a status.
type stalled struct {
	engine.Engine
	status engine.Status
}

func (s *stalled) Status() engine.Status { return s.status }

// A joinScene has member 0 with an empty log, and five others that share a store which trims.
type joinScene struct {
	*testing.T
	network
	services []*Service
	joiner   stalled
	own      *store.Store
	shared   *store.Store
	ledger   *ledger.Ledger
}

func newJoinScene(t *testing.T) *joinScene {
	s := &joinScene{T: t, joiner: stalled{status: engine.Status{Oldest: 5}}}
	history := cluster.History{wiretest.Ring(6, 64).Membership}
	open := func() (*store.Store, *ledger.Ledger) {
		opened, recovered, err := store.Open(memdisk.New(0), store.Options{
			History: history, Verifier: sign.Ed25519, Retention: store.Retention{Entries: 8}, SegmentBytes: 4096, CheckpointBytes: 2000,
		})
		require.NoError(t, err)
		return opened, recovered.Ledger
	}
	s.own, _ = open()
	s.shared, s.ledger = open()
	for id := range cluster.ID(6) {
		s.services = append(s.services, New(Config{Host: port{&s.network, id}, Self: id, History: history, Verifier: sign.Ed25519, PieceBytes: 256}))
	}
	s.grow(30)
	return s
}

func (s *joinScene) commit(request wire.Request) {
	ring := s.ledger.Ring()
	batch := wiretest.Batch(ring, s.ledger.Head().Lanes[1], request)
	_, err := s.shared.PutBatch(batch)
	require.NoError(s, err)
	outcome := s.ledger.Extend(s.ledger.Head(), []*ledger.Summary{ledger.Summarize(ring, batch, nil)})
	require.NoError(s, s.shared.Commit([]*ledger.Outcome{outcome}, wiretest.Certificate(ring, outcome.Block.Header)))
	s.shared.Pin(s.services[1].Pinned())
	work, err := s.shared.BeginSync(wire.Promise{})
	require.NoError(s, err)
	require.NoError(s, work())
	require.NoError(s, s.shared.EndSync())
	for _, service := range s.services[1:] {
		service.Committed(s.shared)
	}
}

func (s *joinScene) grow(blocks int) {
	for range blocks {
		length := s.ledger.Head().Block.Length
		s.commit(wiretest.Sealed(wire.Request{Number: length, Since: length}, "entry"))
	}
}

func (s *joinScene) changeMembers() {
	change := wiretest.Approved(s.ledger.Ring(), s.ledger.Ring().Successor())
	s.commit(wiretest.Sealed(wire.Request{Kind: wire.MemberChange}, string(codec.Marshal(change))))
}

func (s *joinScene) run(limit time.Duration) *store.Snapshot {
	for end := s.now + limit; s.now < end; {
		s.advance(func(p packet) {
			if p.to == 0 {
				s.services[0].Receive(s.own, p.from, p.body)
			} else {
				s.services[p.to].Receive(s.shared, p.from, p.body)
			}
		})
		for _, service := range s.services[1:] {
			service.Step(s.shared, new(stalled))
		}
		if _, verified := s.services[0].Step(s.own, &s.joiner); verified != nil {
			return verified
		}
	}
	return nil
}

func TestALedgerArrivesWithTheChangesThatLeadToIt(t *testing.T) {
	s := newJoinScene(t)
	for range 3 {
		s.grow(2)
		s.changeMembers()
	}
	s.meddle = func(from cluster.ID, m message) bool {
		if end, isEnd := m.(*epochEnd); isEnd && from == 1 {
			end.Next.Members[2].Key = wiretest.Signer(99).Public()
			end.Certificate.Header.Next = end.Next.Digest()
		}
		if o, isOffer := m.(*offer); isOffer && from == 1 && o.certificate != nil {
			o.certificate.Votes[0].Signature[0] ^= 1
		}
		return true
	}
	verified, want := s.run(10*time.Second), s.shared.Snapshot()
	require.NotNil(t, verified)
	require.Equal(t, codec.Marshal(want.State), codec.Marshal(verified.State))
	require.Equal(t, want.Certificate, verified.Certificate)
	require.Equal(t, want.Transitions, verified.Transitions)
	require.Len(t, s.services[0].History(), 4)
}

func TestALedgerWithoutACertificateIsRefused(t *testing.T) {
	s := newJoinScene(t)
	s.meddle = func(_ cluster.ID, m message) bool {
		if o, isOffer := m.(*offer); isOffer && o.certificate != nil {
			o.certificate.Votes = o.certificate.Votes[1:]
		}
		return true
	}
	require.Nil(t, s.run(5*time.Second))
	s.meddle = nil
	require.NotNil(t, s.run(10*time.Second))
}

func TestPeersKeepWhatFollowsASnapshotUntilItsReplicaIsLevel(t *testing.T) {
	s := newJoinScene(t)
	length := s.run(10 * time.Second).State.Header.Length
	s.joiner.status = engine.Status{Length: length, CatchingUp: true}
	for range 20 {
		s.grow(5)
		s.run(time.Second)
	}
	require.LessOrEqual(t, s.shared.Reader().First(), length)

	s.joiner.status.Length += 50
	s.run(time.Second)
	s.grow(10)
	require.Greater(t, s.shared.Reader().First(), length)
	require.LessOrEqual(t, s.shared.Reader().First(), length+50)

	s.joiner.status.CatchingUp = false
	s.run(settling + time.Second)
	require.EqualValues(t, uint64(math.MaxUint64), s.services[1].Pinned())
	require.Empty(t, s.flying)
}

func TestAPeerCannotHoldTheLogForLong(t *testing.T) {
	s := newJoinScene(t)
	s.delay = time.Hour
	lengths := map[time.Duration]uint64{}
	for s.now = time.Second; s.now < 3*maxHold; s.now += 2 * time.Second {
		lengths[s.now] = s.ledger.Head().Block.Length
		s.services[1].Receive(s.shared, 0, encode(&hold{}))
		s.grow(1)
		require.GreaterOrEqual(t, s.services[1].Pinned(), max(30, lengths[s.now-maxHold])-1)
	}
	s.now += silence
	require.EqualValues(t, uint64(math.MaxUint64), s.services[1].Pinned())
}
