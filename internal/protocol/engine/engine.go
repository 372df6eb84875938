// Package engine is the contract between a protocol and what runs it: a real
// process, or the simulator. An engine has no goroutine, socket, clock or source
// of chance of its own, so the same events always give the same effects.
package engine

import (
	"errors"
	"time"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
)

var (
	// ErrBusy means that the queue is full. There may be room after a later Step.
	ErrBusy = errors.New("the replica's queue of requests is full")
	// ErrNoVote means that the replica only follows the log.
	ErrNoVote = errors.New("this replica follows the log and takes no appends")
	// ErrEnded means that the replica has yet to reach the members that its cluster.toml names.
	ErrEnded = errors.New("this replica is catching up with the members in its cluster.toml, and takes no appends until then")
)

// An Engine orders requests. Its host calls one method at a time, and Step after
// every run of other calls. It keeps no batch's bytes after a call returns.
type Engine interface {
	// Connected says that a new link to peer is up. What an older link held is lost.
	Connected(peer cluster.ID)
	// Disconnected says that the link is down, and again with refused set when
	// a dial finds that nothing listens there.
	Disconnected(peer cluster.ID, refused bool)
	// Wants reports whether a batch is worth hashing. Asking is optional, and a
	// batch that is not wanted is dropped.
	Wants(from cluster.ID, batch *wire.Batch) bool
	// Receive takes a message from the peer at the other end of a link.
	Receive(from cluster.ID, message wire.Message)
	// Submit queues a sealed request, which it keeps until it is in a batch. The
	// verdict comes through Host.Committed. Requests keep the order of the calls.
	Submit(request *wire.Request) error
	// Synced reports the end of the work given to Host.Sync.
	Synced(err error)
	// HandOver gives up the sequencer's role, now and whenever it comes round.
	HandOver()
	// Step does all that is due. It must run again by the returned time, and when
	// a link that had no room has some. An error comes from the disk: the engine
	// has stopped for good, and only one that recovers from the disk may replace it.
	Step() (next time.Duration, err error)
	// Status describes the replica.
	Status() Status
}

// A Network carries messages to the other members. Its methods never block and
// never call the engine.
type Network interface {
	// Send queues a message, or drops it if the link is down. Batches keep their
	// order and all other messages keep theirs, and may overtake batches. A link
	// loses nothing without going down, which it does if its queue overflows.
	Send(to cluster.ID, message wire.Message)
	// Room reports whether the link is up and can take another batch. A batch
	// sent after Room returned true never overflows the queue.
	Room(to cluster.ID) bool
	// Pause stops reading from a peer that wastes the replica's time.
	Pause(peer cluster.ID, pause time.Duration)
	// Bar ends the link with a peer that wastes the replica's bandwidth, and makes none for a while.
	// A pause would still let it fill a receive window, and another on each new link.
	Bar(peer cluster.ID, span time.Duration)
	// Rate estimates the bytes a second that links carry. It is 0 until it is known,
	// and far too low while a distant link has little to carry.
	Rate() int
	// Uplink is the most bytes a second that they carry together. It is 0 unless they have been full.
	Uplink() int
	// RoundTrip is the network's delay to a peer and back. It is 0 if it is not known.
	RoundTrip(peer cluster.ID) time.Duration
}

// A Host runs an engine. Its methods never block and never call the engine.
type Host interface {
	Network
	// Now is a monotonic time that stands still while the process is frozen.
	Now() time.Duration
	// Sync runs work beside the engine's other calls, and then calls Synced with
	// its result. The engine has one such work under way at most.
	Sync(work func() error)
	// Committed reports blocks, in order, once the store serves their entries.
	// The certificate is the last one's. Only the last can end an epoch.
	Committed(outcomes []*ledger.Outcome, certificate *wire.Certificate)
}

// A Status is one replica's view of itself and the cluster.
type Status struct {
	Ring           *cluster.Ring
	Configuration  uint64
	Sequencer      cluster.ID
	Adopted        bool   // the configuration has begun here
	Height         uint64 // committed
	Length         uint64 // committed
	AcceptedLength uint64 // with the accepted chain; what a fresh read asks for
	LockedLength   uint64 // up to the lock; what it asks for instead where a third may be faulty
	Ending         bool   // the epoch ends there, so later entries may lie beyond that length
	Voting         bool   // a voter that can vote now
	// Recovering means that the replica has promised more than it holds, so that
	// AcceptedLength may be too low. It must not answer for a fresh read.
	Recovering bool
	CatchingUp bool
	Ended      bool          // cluster.toml names a later epoch than Ring's, whose members count for nothing
	Oldest     uint64        // if not 0, peers keep no block below this height and the replica needs a snapshot
	Source     cluster.ID    // whom the replica gets the ring's traffic from; itself if nobody
	Fallback   bool          // Source is not the ring predecessor
	Straight   bool          // the last block took the straight path, and not the ring
	Missing    []cluster.ID  // voters without a link
	Waiting    time.Duration // how long the oldest uncommitted work has waited
	CommitTime time.Duration // smoothed
	Evidence   []*wire.Evidence
}
