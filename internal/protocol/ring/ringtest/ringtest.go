// Package ringtest gives a test one ring engine, whose time, disk and links the
// test controls, so that it can drive any one part and see what that sends.
package ringtest

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/base/sign"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/log/wire/wiretest"
	"github.com/carousel-log/carousel/internal/protocol/ring"
	"github.com/carousel-log/carousel/internal/storage/disk"
	"github.com/carousel-log/carousel/internal/storage/disk/memdisk"
	"github.com/carousel-log/carousel/internal/storage/store"
)

// A Sent message has left the replica.
type Sent struct {
	To      cluster.ID
	Message wire.Message
}

// A Replica is an engine and its host. All its links are up, and lead nowhere.
type Replica struct {
	*ring.Engine
	Ring                 *cluster.Ring
	Time                 time.Duration
	Sent                 []Sent
	Paused, Barred       map[cluster.ID]time.Duration
	Length               uint64 // committed
	NoRoom               bool
	LinkRate, UplinkRate int
	Trips                map[cluster.ID]time.Duration // there and back

	t    testing.TB
	sync func() error
}

// New starts member self of a new cluster, whose keys are wiretest's. Member 0 is the first sequencer.
func New(t testing.TB, size int, self cluster.ID) *Replica {
	return NewOn(t, memdisk.New(1), size, self)
}

// NewOn is New on a disk of the caller's.
func NewOn(t testing.TB, files disk.FS, size int, self cluster.ID) *Replica {
	return start(t, files, wiretest.Ring(size, cluster.DefaultRemembered), self)
}

// NewThird is New in a cluster that tolerates a third.
func NewThird(t testing.TB, size int, self cluster.ID) *Replica {
	return start(t, memdisk.New(1), wiretest.ThirdRing(size), self)
}

func start(t testing.TB, files disk.FS, members *cluster.Ring, self cluster.ID) *Replica {
	r := &Replica{Ring: members, Time: time.Hour, Paused: map[cluster.ID]time.Duration{}, Barred: map[cluster.ID]time.Duration{}, t: t}
	require.NoError(t, store.Create(files, r.Ring.Cluster))
	opened, recovered, err := store.Open(files, store.Options{History: cluster.History{r.Ring.Membership}, Verifier: sign.Ed25519})
	require.NoError(t, err)
	t.Cleanup(func() { _ = opened.Close() })
	r.Engine = ring.New(ring.Config{Host: host{r}, Signer: wiretest.Signer(self), Store: opened, Recovered: recovered})
	for id := range cluster.ID(members.Size()) {
		if id != self {
			r.Connected(id)
		}
	}
	r.Settle()
	r.Sent = nil
	return r
}

// Pass lets time pass, and runs nothing.
func (r *Replica) Pass(span time.Duration) {
	r.Time += span
	r.Peers.Now = r.Time
}

// Run steps the engine once, and returns when it wants to run again.
func (r *Replica) Run() time.Duration {
	next, err := r.Step()
	require.NoError(r.t, err)
	return next
}

// Syncing reports whether the engine waits for the disk.
func (r *Replica) Syncing() bool { return r.sync != nil }

// FinishSync ends the sync that is under way.
func (r *Replica) FinishSync() {
	require.NotNil(r.t, r.sync, "no sync is under way")
	work := r.sync
	r.sync = nil
	r.Synced(work())
}

// Settle steps the engine, and ends its syncs, until it waits for nothing but time or a message.
func (r *Replica) Settle() {
	for r.Run(); r.Syncing(); r.Run() {
		r.FinishSync()
	}
}

// Deliver hands over messages from one peer, and settles.
func (r *Replica) Deliver(from cluster.ID, messages ...wire.Message) {
	for _, message := range messages {
		r.Receive(from, message)
		r.Settle()
	}
}

// Subscribe has a successor ask for all the ring's traffic, from the start.
func (r *Replica) Subscribe(successor cluster.ID) {
	r.Deliver(successor, &wire.Activate{Vector: wire.Vector{Lanes: make([]uint64, r.Ring.Size())}})
}

// Take removes the messages of one type that were sent, and returns them with their receivers.
func Take[M wire.Message](r *Replica) (messages []M, to []cluster.ID) {
	r.Sent = slices.DeleteFunc(r.Sent, func(sent Sent) bool {
		message, is := sent.Message.(M)
		if is {
			messages, to = append(messages, message), append(to, sent.To)
		}
		return is
	})
	return messages, to
}

// Drain forgets what was sent, and lets go of its memory as a link does.
func (r *Replica) Drain() {
	batches, _ := Take[*wire.Batch](r)
	for _, batch := range batches {
		if batch.Lease != nil {
			batch.Lease.Release()
		}
	}
	r.Sent = nil
}

type host struct{ r *Replica }

func (h host) Send(to cluster.ID, message wire.Message) {
	if batch, is := message.(*wire.Batch); is && batch.Lease != nil {
		batch.Lease.Retain()
	}
	h.r.Sent = append(h.r.Sent, Sent{to, message})
}
func (h host) Room(cluster.ID) bool                       { return !h.r.NoRoom }
func (h host) Pause(peer cluster.ID, pause time.Duration) { h.r.Paused[peer] = pause }
func (h host) Bar(peer cluster.ID, span time.Duration)    { h.r.Barred[peer] = span }
func (h host) Rate() int                                  { return h.r.LinkRate }
func (h host) Uplink() int                                { return h.r.UplinkRate }
func (h host) RoundTrip(id cluster.ID) time.Duration      { return h.r.Trips[id] }
func (h host) Now() time.Duration                         { return h.r.Time }
func (h host) Sync(work func() error)                     { h.r.sync = work }

func (h host) Committed(_ []*ledger.Outcome, certificate *wire.Certificate) {
	h.r.Length = certificate.Header.Length
}
