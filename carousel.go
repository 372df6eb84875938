// Package carousel embeds a replica of the log in a Go program, and keeps the
// program's [StateMachine] the same at every correct replica.
//
// To append to or read a log that runs elsewhere, use package client. To run a
// whole cluster inside a test, use package carouseltest.
package carousel

import (
	"cmp"
	"context"
	"errors"
	"io"
	"log/slog"

	"github.com/carousel-log/carousel/internal/server/apply"
	"github.com/carousel-log/carousel/internal/server/replica"
	"github.com/carousel-log/carousel/internal/settings/config"
)

// A StateMachine is an application whose state follows from the log alone. R is
// the result of one entry.
//
// Its methods are called one at a time. Any other goroutine that reads its state
// needs a lock of the application's own, and may see a state that is out of date.
//
// A panic in any of them stops the replica, and [Replica.Shutdown] returns it as an
// error. They cannot call their own replica's Append, WaitReady or Shutdown, which
// wait for the machine: those return an error at once.
type StateMachine[R any] interface {
	// Apply takes the next committed entry, which it may keep. It must be
	// deterministic: no clock, no chance, no order of a map. It must cope with any
	// entry that passes the check, since a faulty member can append those.
	//
	// After a restart, it gets the entries since the last snapshot again. So each
	// takes effect once in the state, but anything else that Apply does may repeat.
	Apply(index uint64, entry []byte) R

	// Snapshot writes the whole state. Equal states must give equal bytes,
	// because replicas compare them. No entry is applied meanwhile. The limit is
	// 32 GiB. After an error the replica goes on, and keeps its log until a later call works.
	Snapshot(w io.Writer) error

	// Restore replaces the whole state with what Snapshot wrote, here or at
	// another replica. An error stops the replica.
	Restore(r io.Reader) error
}

// Options are optional.
type Options struct {
	// Check rejects an entry before it gets an index. Every replica runs it on
	// every entry, so a faulty member cannot get round it. It must depend on the
	// entry alone, give the same answer at every replica and in every version of
	// the program, neither change nor keep the entry, and be safe for concurrent use.
	Check func(entry []byte) error

	// Logger is slog.Default() if nil.
	Logger *slog.Logger
}

var (
	// ErrRejected means that an entry failed the check or is too large. It is
	// not in the log. The error also wraps the check's own.
	ErrRejected = apply.ErrRejected

	// ErrResultLost means that an entry is in the log, but that its result did not
	// reach the caller: the wait ended first, or the replica passed over the entry
	// by restoring a snapshot. Appending it again would apply it twice.
	ErrResultLost = apply.ErrResultLost
)

// A Replica is one member of a cluster. It also serves clients, as "carousel
// serve" does. Its methods are safe for concurrent use.
type Replica[R any] struct{ replica *apply.Replica[R] }

// Start runs the replica whose directory "carousel init" or "carousel join" made.
// The machine must be in its first state, the same at every replica.
//
// Start returns once the machine holds the last local snapshot. It does not wait
// for the other members, nor for the machine to catch up: see [Replica.WaitReady].
func Start[R any](dir string, machine StateMachine[R], options Options) (*Replica[R], error) {
	if machine == nil {
		return nil, errors.New("the state machine is nil")
	}
	settings, err := config.LoadReplica(dir)
	if err != nil {
		return nil, err
	}
	logger := cmp.Or(options.Logger, slog.Default()).With("replica", settings.ID)
	running, err := apply.Start(replica.Config{Replica: settings, Check: options.Check, Logger: logger, Version: "embedded"}, machine)
	if err != nil {
		return nil, err
	}
	return &Replica[R]{running}, nil
}

// WaitReady waits until the replica is in touch with a quorum and its machine has
// caught up with the log. If ctx ends first, the error says what it was waiting
// for. [Replica.Append] needs no such call before it.
func (r *Replica[R]) WaitReady(ctx context.Context) error { return r.replica.WaitReady(ctx) }

// Append adds an entry to the log, and returns what this replica's machine made
// of it. By then the entry is on the disks of a quorum, and the machine has
// applied every entry that was acknowledged anywhere before the call.
//
// After an error other than [ErrRejected] and [ErrResultLost], the entry may or
// may not take effect, but never twice. A replica that does not vote takes no entries.
func (r *Replica[R]) Append(ctx context.Context, entry []byte) (R, error) {
	return r.replica.Append(ctx, entry)
}

// Differs returns the ids of the members whose state was not this replica's when
// they last compared digests. That is also logged as an error, and shown by
// "carousel status".
func (r *Replica[R]) Differs() (members []int) {
	for _, id := range r.replica.Differs() {
		members = append(members, int(id))
	}
	return members
}

// Done is closed when the replica has stopped: after Shutdown, or by itself
// because its disk or Restore failed, or its machine panicked. Shutdown then
// returns the cause.
func (r *Replica[R]) Done() <-chan struct{} { return r.replica.Done() }

// Shutdown answers the appends in hand, hands over the sequencer's role, saves a
// snapshot and frees the directory. If ctx ends first it skips what is left,
// which is safe. The machine gets no call after Shutdown has returned. One that is
// still running half a second after ctx ended is left to finish alone, and the error says so.
func (r *Replica[R]) Shutdown(ctx context.Context) error { return r.replica.Shutdown(ctx) }
