package engine

import (
	"log/slog"
	"time"

	"github.com/carousel-log/carousel/internal/base/sign"
	"github.com/carousel-log/carousel/internal/log/cluster"
)

// An Env is what every part of an engine is given: the time, the links, the
// replica's place among the members, and a way to stop.
type Env struct {
	Network
	Seat
	Log *slog.Logger
	Now time.Duration // of the event that is being handled

	wakeAt time.Duration
	spent  time.Duration // the work that the event has caused
	err    error
}

// A Seat is a replica's place in one epoch.
type Seat struct {
	Ring   *cluster.Ring
	Self   cluster.Member
	Member bool // Self is set
	Seated bool // a voter, on the ring
	// Trusted is the last epoch that the replica knows of. It is Ring, unless cluster.toml goes further.
	Trusted *cluster.Ring
}

// Ended reports whether the replica knows that its epoch is over. That epoch's
// keys may then all be in bad hands.
func (s *Seat) Ended() bool { return s.Trusted.Epoch > s.Ring.Epoch }

// SeatOf returns the place of whoever holds a key.
func SeatOf(ring *cluster.Ring, key sign.PublicKey) Seat {
	self, member := ring.Holder(key)
	return Seat{Ring: ring, Trusted: ring, Self: self, Member: member, Seated: member && self.Role == cluster.Voter}
}

// NewEnv returns an Env without a seat. The logger may be nil.
func NewEnv(host Host, log *slog.Logger) *Env {
	if log == nil {
		log = slog.New(slog.DiscardHandler)
	}
	return &Env{Network: host, Log: log, Now: host.Now()}
}

// Run is one Step: it runs the phases in order, and returns when to run them
// again, which is after longestSleep unless a phase asked for sooner.
func (e *Env) Run(now, longestSleep time.Duration, phases []func()) (next time.Duration, err error) {
	e.Now, e.wakeAt = now, now+longestSleep
	for _, phase := range phases {
		if e.Stopped() {
			break
		}
		phase()
	}
	return e.wakeAt, e.err
}

// Due reports whether a time has come, and if not, has Step run again then.
func (e *Env) Due(at time.Duration) bool {
	if e.Now < at {
		e.WakeAt(at)
	}
	return e.Now >= at
}

// WakeAt has Step run again by that time.
func (e *Env) WakeAt(at time.Duration) { e.wakeAt = min(e.wakeAt, at) }

// Failed stops the engine for good if err is set, and reports whether it has stopped.
func (e *Env) Failed(err error) bool {
	if e.err == nil {
		e.err = err
	}
	return e.Stopped()
}

// Stopped reports whether the disk has given an error.
func (e *Env) Stopped() bool { return e.err != nil }
