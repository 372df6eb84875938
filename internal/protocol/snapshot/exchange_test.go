package snapshot

import (
	"bytes"
	"fmt"
	"io"
	"log/slog"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/log/wire/wiretest"
)

const tick = 10 * time.Millisecond

// A network delays messages, keeps each link's order, and lets a test change or drop them.
type network struct {
	now, delay time.Duration
	flying     []packet
	meddle     func(from cluster.ID, m message) (keep bool)
}

type packet struct {
	from, to cluster.ID
	body     []byte
	at       time.Duration
}

type port struct {
	*network
	id cluster.ID
}

func (p port) Now() time.Duration { return p.now }

func (p port) Send(to cluster.ID, sent wire.Message) {
	m, err := decode(sent.(*wire.Extension).Body)
	if err != nil {
		panic(err)
	}
	if p.meddle == nil || p.meddle(p.id, m) {
		p.flying = append(p.flying, packet{p.id, to, encode(m), p.now + p.delay})
	}
}

func (n *network) advance(deliver func(packet)) {
	for n.now += tick; len(n.flying) > 0 && n.flying[0].at <= n.now; n.flying = n.flying[1:] {
		deliver(n.flying[0])
	}
}

// A scene has member 0 in need of the state, which the others move through at some pace.
type scene struct {
	*testing.T
	network
	ring    *cluster.Ring
	members []*Exchange
	pace    uint64        // positions a tick
	making  time.Duration // how long an image takes
	forgers []cluster.ID
	readyAt map[cluster.ID]time.Duration
	made    int
	file    memoryFile
}

func newScene(t *testing.T, ring *cluster.Ring) *scene {
	s := &scene{T: t, ring: ring, readyAt: map[cluster.ID]time.Duration{}}
	for _, member := range ring.Members {
		s.members = append(s.members, NewExchange(port{&s.network, member.ID}, wire.TopicState, member.ID, ring, slog.New(slog.DiscardHandler)))
	}
	s.members[0].Seek(100, func(size int64) (io.WriterAt, error) {
		s.file = make(memoryFile, size)
		return s.file, nil
	})
	return s
}

func (s *scene) provide(id cluster.ID) {
	e, seed := s.members[id], uint64(0)
	if slices.Contains(s.forgers, id) {
		seed = 1
	}
	image, err := verified(imageFile(s, e.position, contents(e.position+seed, 3000)))
	require.NoError(s, err)
	e.Provide(image)
	s.made++
	delete(s.readyAt, id)
}

// move brings a member up to the cluster, less a lag of its own.
func (s *scene) move(id cluster.ID) {
	e := s.members[id]
	head := 1000 + s.pace*uint64(s.now/tick) - s.pace*uint64(id%7)
	for position := max(e.position, 900); s.readyAt[id] == 0 && position <= head; position++ {
		if e.Reach(position) {
			s.readyAt[id] = s.now + s.making
		}
	}
	if at := s.readyAt[id]; at != 0 && at <= s.now {
		s.provide(id)
	}
}

// run reports whether the true state arrived in time.
func (s *scene) run(limit time.Duration) bool {
	for end := s.now + limit; s.now < end; {
		s.advance(func(p packet) { s.members[p.to].Receive(p.from, p.body) })
		for id, e := range s.members {
			if id > 0 {
				s.move(cluster.ID(id))
			}
			fetched, err := e.Step(s.ring)
			if require.NoError(s, err); fetched != nil {
				require.True(s, bytes.Equal(imageFile(s, fetched.Position, contents(fetched.Position, 3000)), s.file), "a false state was taken")
				return true
			}
		}
	}
	return false
}

func TestAStateArrivesAtAnyPace(t *testing.T) {
	for _, size := range []int{2, 6, 31} {
		for _, pace := range []uint64{0, 1, 20} {
			for _, delay := range []time.Duration{0, 200 * time.Millisecond} {
				s := newScene(t, wiretest.Ring(size, 64))
				s.pace, s.delay = pace, delay
				require.True(t, s.run(30*time.Second), "%d members, pace %d, delay %s", size, pace, delay)
			}
		}
	}
}

func TestASlowImageIsMadeOnlyOnce(t *testing.T) {
	s := newScene(t, wiretest.Ring(6, 64))
	s.making = time.Minute
	require.True(t, s.run(70*time.Second))
	require.Equal(t, 5, s.made)
}

func TestFaultySourcesArePassedOver(t *testing.T) {
	for name, fault := range map[string]func(message) bool{
		"silent": func(message) bool { return false },
		"no pieces": func(m message) bool {
			_, isPiece := m.(*piece)
			return !isPiece
		},
		"damaged table and pieces": func(m message) bool {
			if p, isPiece := m.(*piece); isPiece {
				p.data[0] ^= 1
			}
			return true
		},
		"damaged pieces": func(m message) bool {
			if p, isPiece := m.(*piece); isPiece && p.number != tableNumber {
				p.data = p.data[1:]
			}
			return true
		},
		"far ahead and ever busy": func(m message) bool {
			if o, isOffer := m.(*offer); isOffer {
				*o = offer{round: o.round, position: 1 << 60, making: true}
			}
			return true
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := newScene(t, wiretest.Ring(11, 64))
			s.pace = 2
			s.meddle = func(from cluster.ID, m message) bool { return from != 1 && from != 2 || fault(m) }
			require.True(t, s.run(20*time.Second))
		})
	}
}

func TestForgersWhoAgreeAreNotBelieved(t *testing.T) {
	ring := wiretest.Ring(12, 64)
	members := ring.Successor()
	members.Members[3].Role = cluster.Observer
	s := newScene(t, ring.Next(members))
	s.forgers = []cluster.ID{1, 2, 3} // F voters, and one without a vote
	s.meddle = func(from cluster.ID, m message) bool {
		if o, isOffer := m.(*offer); isOffer && from > 3 {
			o.manifest = nil
		}
		return true
	}
	require.False(t, s.run(20*time.Second))
	require.Nil(t, s.file)
	s.meddle = nil
	require.True(t, s.run(20*time.Second))
}

func TestAStateArrivesOverLinksThatLoseMessages(t *testing.T) {
	for seed := range uint64(20) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			s, random := newScene(t, wiretest.Ring(6, 64)), rand.New(rand.NewPCG(seed, 0))
			s.pace, s.delay, s.forgers = random.Uint64N(4), time.Duration(random.IntN(20))*tick, []cluster.ID{1}
			s.meddle = func(cluster.ID, message) bool { return random.IntN(15) > 0 }
			require.True(t, s.run(5*time.Minute))
		})
	}
}

func TestSourcesThatRestartAreAskedAgain(t *testing.T) {
	s := newScene(t, wiretest.Ring(6, 64))
	s.delay = 5 * tick
	for s.file == nil {
		require.False(t, s.run(tick))
	}
	for _, e := range s.members[1:] {
		e.orders, s.pace = nil, 1
	}
	require.True(t, s.run(20*time.Second))
}

func TestAPeerCannotKeepAReplicaBusyWithImages(t *testing.T) {
	s := newScene(t, wiretest.Ring(6, 64))
	s.members[0].StopSeeking()
	s.making = time.Second
	for round := uint64(1); s.now < time.Minute; round++ {
		s.members[1].handle(0, &ask{round, 0})
		s.run(tick)
	}
	require.Positive(t, s.made)
	require.LessOrEqual(t, s.made, 60/restShare/2)
}
