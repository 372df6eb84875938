// Package transport links every pair of members with one TLS 1.3 connection,
// each side pinned to the other's key, and carries messages over bounded queues.
package transport

import (
	"cmp"
	"context"
	"crypto/ed25519"
	"crypto/tls"
	"log/slog"
	"maps"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/base/sign"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
)

// dialSpacing spreads the first dials, so that ring neighbours link up first.
const dialSpacing = 10 * time.Millisecond

// A Handler hears what happens on the links. Except for Drained, the calls for
// one peer come one at a time, and a call that blocks slows only that peer.
type Handler interface {
	// Connected says that a new link is up. The one before it has been reported down.
	Connected(peer cluster.ID)
	// Disconnected says that the link is down, and again with refused set when a
	// dial finds that nothing listens there.
	Disconnected(peer cluster.ID, refused bool)
	// Receive takes a message. A batch's bytes last only as long as its lease.
	Receive(peer cluster.ID, message wire.Message)
	// Drained says that a link for which Room returned false has room again.
	Drained(peer cluster.ID)
}

// A Config describes one member's end of the mesh.
type Config struct {
	Cluster  digest.Digest
	Key      ed25519.PrivateKey
	Listener net.Listener // which the mesh closes
	Handler  Handler
	Logger   *slog.Logger
	// Handshakes bounds the connections that have not proved a key. 0 means MaxHandshakes.
	Handshakes int
}

// A Mesh is one member's links. It implements engine.Network.
type Mesh struct {
	Config
	self     sign.PublicKey
	security *tls.Config
	context  context.Context
	cancel   context.CancelFunc
	tasks    sync.WaitGroup

	peers     atomic.Pointer[map[cluster.ID]*peer] // replaced, never changed
	changing  sync.Mutex                           // held while peers is replaced
	incoming  handshakes
	suspended atomic.Bool
	gauge     gauge
	serial    atomic.Uint64             // of the last link that this member chose
	linkedAt  atomic.Pointer[time.Time] // when a link last came up

	sentBytes, receivedBytes, losses atomic.Uint64
}

// New returns a mesh that has no peers yet.
func New(config Config) (*Mesh, error) {
	m := &Mesh{Config: config, self: sign.NewSigner(config.Key).Public()}
	m.incoming.limit = cmp.Or(config.Handshakes, MaxHandshakes)
	var err error
	if m.security, err = newSecurity(config.Cluster, config.Key); err != nil {
		return nil, err
	}
	m.context, m.cancel = context.WithCancel(context.Background())
	m.peers.Store(&map[cluster.ID]*peer{})
	m.serial.Store(firstSerial())
	m.linkedAt.Store(new(time.Time))
	return m, nil
}

// Start begins to accept links. Dialing begins with SetPeers.
func (m *Mesh) Start() { m.tasks.Go(m.accept) }

// SetPeers says whom to keep links with, in ring order. The list may hold this
// member. It never blocks on the network or the handler.
func (m *Mesh) SetPeers(members []cluster.Member) {
	m.changing.Lock()
	defer m.changing.Unlock()
	gone, next := maps.Clone(*m.peers.Load()), map[cluster.ID]*peer{}
	own := slices.IndexFunc(members, func(member cluster.Member) bool { return member.Key == m.self })
	var fresh []func()
	for place, member := range members {
		if place == own {
			continue
		}
		p, known := gone[member.ID]
		if !known {
			p = &peer{mesh: m, id: member.ID}
		}
		delete(gone, member.ID)
		next[member.ID] = p
		hops := max(place-own, own-place)
		delay := time.Duration(max(0, min(hops, len(members)-hops)-1)) * 2 * dialSpacing
		if !m.chooses(member.Key) && delay > 0 {
			delay += time.Duration(len(members)) * 2 * dialSpacing // so that the two do not both dial
		}
		fresh = append(fresh, func() { p.update(member, delay) })
	}
	m.peers.Store(&next)
	for _, p := range gone {
		p.remove()
	}
	for _, update := range fresh {
		update()
	}
}

// Reset ends every link. New ones follow, and the handler hears of each.
func (m *Mesh) Reset() { m.endLinks(false) }

// Suspend ends every link and makes none until Reset, so that the others count this member as missing.
func (m *Mesh) Suspend() { m.endLinks(true) }

func (m *Mesh) endLinks(suspended bool) {
	m.suspended.Store(suspended)
	for _, p := range *m.peers.Load() {
		p.reset()
	}
}

// Close waits a moment for queued messages to leave, ends every link, and
// returns once the handler has had its last call.
func (m *Mesh) Close() {
	_ = m.Listener.Close() // before the links, so that a peer's redial is refused
	deadline := time.Now().Add(100 * time.Millisecond)
	for id := range *m.peers.Load() {
		for l := m.link(id); l != nil && l.busy() && time.Now().Before(deadline); {
			time.Sleep(time.Millisecond)
		}
	}
	m.cancel()
	m.SetPeers(nil)
	m.tasks.Wait()
}

func (m *Mesh) link(id cluster.ID) *link {
	if p := (*m.peers.Load())[id]; p != nil {
		return p.open.Load()
	}
	return nil
}

// Send queues a message, or drops it if the link is down.
func (m *Mesh) Send(to cluster.ID, message wire.Message) {
	if l := m.link(to); l != nil {
		l.send(message)
	}
}

// Room reports whether the link is up and can take another batch.
func (m *Mesh) Room(to cluster.ID) bool {
	l := m.link(to)
	return l != nil && l.room()
}

// Pause stops reading from a peer for a while, also on any later link.
func (m *Mesh) Pause(id cluster.ID, pause time.Duration) {
	if p := (*m.peers.Load())[id]; p != nil {
		until := time.Now().Add(pause)
		p.pausedUntil.Store(&until)
	}
}

// Bar ends the link with a peer, and makes none for a while.
func (m *Mesh) Bar(id cluster.ID, span time.Duration) {
	if p := (*m.peers.Load())[id]; p != nil {
		p.bar(span)
	}
}

// Rate estimates the bytes a second that links carry. It is 0 until it is known.
func (m *Mesh) Rate() int { return int(m.gauge.estimate.Load()) }

// Uplink is the most that they carry together. It is 0 unless they have been full.
func (m *Mesh) Uplink() int { return int(m.gauge.most(time.Now())) }

// RoundTrip returns what the kernel has measured on the link to a peer, or 0.
func (m *Mesh) RoundTrip(id cluster.ID) time.Duration {
	if l := m.link(id); l != nil {
		return measure(l.socket.Conn).roundTrip
	}
	return 0
}

// Statistics counts what a mesh has done.
type Statistics struct {
	Links         int // that are up
	SentBytes     uint64
	ReceivedBytes uint64
	Losses        uint64 // of links
}

// Statistics returns the counts so far.
func (m *Mesh) Statistics() Statistics {
	s := Statistics{SentBytes: m.sentBytes.Load(), ReceivedBytes: m.receivedBytes.Load(), Losses: m.losses.Load()}
	for _, p := range *m.peers.Load() {
		if p.open.Load() != nil {
			s.Links++
		}
	}
	return s
}
