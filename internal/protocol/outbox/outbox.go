// Package outbox holds a replica's key, and lets out nothing that it signs about
// the replica's own state before that state is on the disk. No other part of an
// engine can sign, so none has to remember to persist first.
package outbox

import (
	"github.com/carousel-log/carousel/internal/base/sign"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
)

// maxWaiting stops a replica whose disk hangs from signing ever more.
const maxWaiting = 256

// A Store makes what has been written durable, together with a promise.
type Store interface {
	WantsSync() bool
	BeginSync(promise wire.Promise) (work func() error, err error)
	EndSync() error
}

// Sign signs a statement. It is only ever handed to what has waited for a sync.
type Sign func(*cluster.Ring, wire.Statement) sign.Signature

// An Outbox gathers all that waits into one sync: the group commit.
type Outbox struct {
	key   sign.Signer
	store Store
	start func(work func() error) // engine.Host.Sync

	waiting []func(Sign) // for a sync that has not begun
	inSync  []func(Sign) // for the one under way
	first   func() error // work that must be done before the next promise is stored
	syncing bool
}

// New returns an empty outbox, which runs its syncs through start.
func New(key sign.Signer, store Store, start func(work func() error)) *Outbox {
	return &Outbox{key: key, store: store, start: start}
}

// Public returns the key by which the others know the replica.
func (o *Outbox) Public() sign.PublicKey { return o.key.Public() }

// KeepsUp reports whether there is room for more to wait.
func (o *Outbox) KeepsUp() bool { return len(o.waiting) < maxWaiting }

// Syncing reports whether a sync is under way.
func (o *Outbox) Syncing() bool { return o.syncing }

// AfterSync runs send once the promise, and all stored so far, is durable.
func (o *Outbox) AfterSync(send func(Sign)) { o.waiting = append(o.waiting, send) }

// Before has work run, in place of any that still waits, before the promise is next stored.
func (o *Outbox) Before(work func() error) { o.first = work }

// Flush asks for a sync although nothing waits for it.
func (o *Outbox) Flush() { o.AfterSync(nil) }

// Discard drops all that waits, and still syncs. An ended epoch has nobody to send to.
func (o *Outbox) Discard() {
	clear(o.waiting)
	clear(o.inSync)
}

// Batch signs the replica's own batch, which is stored with its signature. If
// keep has stored it, send runs after the sync.
func (o *Outbox) Batch(ring *cluster.Ring, batch *wire.Batch, keep func() bool, send func()) {
	if batch.Sign(ring, o.key); keep() {
		o.AfterSync(func(Sign) { send() })
	}
}

// Complaint needs no sync, since a complaint promises nothing.
func (o *Outbox) Complaint(ring *cluster.Ring, self cluster.ID, configuration uint64) wire.Complaint {
	complaint := wire.Complaint{Configuration: configuration, Vote: wire.Vote{Member: self}}
	complaint.Signature = o.sign(ring, complaint.Statement(ring.Epoch))
	return complaint
}

// Promotion returns a joining replica's request for its vote, which promises nothing either.
func (o *Outbox) Promotion(ring *cluster.Ring, self cluster.ID) *wire.Change {
	change := wire.Promotion(ring, self)
	change.Approve(ring, self, o.key)
	return change
}

func (o *Outbox) sign(ring *cluster.Ring, statement wire.Statement) sign.Signature {
	return statement.Sign(ring, o.key)
}

// Sync starts a sync of the promise, if anything waits and none is under way.
func (o *Outbox) Sync(promise wire.Promise) error {
	if work := o.first; work != nil && !o.syncing {
		o.syncing, o.first = true, nil
		o.start(work)
	}
	if o.syncing || len(o.waiting) == 0 && !o.store.WantsSync() {
		return nil
	}
	work, err := o.store.BeginSync(promise)
	if err != nil {
		return err
	}
	o.syncing, o.inSync, o.waiting = true, o.waiting, nil
	o.start(work)
	return nil
}

// Synced lets out what waited for a sync that has succeeded.
func (o *Outbox) Synced() error {
	if err := o.store.EndSync(); err != nil {
		return err
	}
	o.syncing = false
	for i := range o.inSync { // a send may discard the rest
		if send := o.inSync[i]; send != nil {
			send(o.sign)
		}
	}
	o.inSync = nil
	return nil
}
