// Package apply runs an application's state machine on a node's log.
//
// The machine's only durable state is its last snapshot, which holds the number
// of entries applied. A start restores it and applies the entries that follow,
// so each takes effect once wherever a crash falls.
package apply

import (
	"cmp"
	"context"
	"errors"
	"io"
	"log/slog"
	"time"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/server/replica"
	"github.com/carousel-log/carousel/internal/settings/config"
	"github.com/carousel-log/carousel/internal/storage/disk"
)

// callerTimeout bounds a shutdown's wait for the appends in hand, which may have no quorum.
const callerTimeout = 5 * time.Second

// A Machine is an application. One goroutine at a time calls it.
type Machine[R any] interface {
	Apply(index uint64, entry []byte) R
	Snapshot(io.Writer) error
	Restore(io.Reader) error
}

// A Replica is a node and the machine that follows its log.
type Replica[R any] struct {
	node    *replica.Server
	check   ledger.Check
	callers *callers[R]
	peers   *peers

	stop context.CancelFunc
	life context.Context // ends when the node must stop at once
	kill context.CancelFunc
	done chan struct{}
	err  error // set before done is closed
}

// Start restores the machine and runs the node. It needs the config's Logger.
func Start[R any](c replica.Config, machine Machine[R]) (r *Replica[R], err error) {
	release := func() error { return nil }
	if c.Pinned = true; c.FS == nil {
		dir, err := disk.OpenDir(c.Replica.Path(config.DataDir))
		if err != nil {
			return nil, err
		}
		c.FS, release = dir, dir.Close
	}
	a := newApplier(c, machine)
	if err := a.open(c); err != nil {
		return nil, errors.Join(err, a.images.close(), release())
	}
	r = &Replica[R]{node: a.node, check: c.Check, callers: a.callers, peers: a.peers, done: make(chan struct{})}
	r.life, r.kill = context.WithCancel(context.Background())
	serving, stop := context.WithCancel(r.life)
	r.stop = stop
	go func() {
		defer close(r.done)
		r.err = errors.Join(r.run(serving, a, c.Logger), a.images.close(), release())
	}()
	return r, nil
}

func (r *Replica[R]) run(serving context.Context, a *applier[R], log *slog.Logger) error {
	defer r.kill()
	context.AfterFunc(r.life, r.node.Abort)
	applying, stopApplying := context.WithCancel(r.life)
	served := make(chan error, 1)
	go func() {
		served <- r.node.Run(serving)
		stopApplying()
	}()
	err := a.run(applying)
	if err != nil {
		r.kill()
	}
	if err = cmp.Or(err, <-served); err != nil {
		log.Error("the replica has stopped", "cause", err)
	} else if r.life.Err() == nil && a.unsaved() {
		err = a.save() // so that the next start has nothing to apply again
	}
	return err
}

// Shutdown answers the appends in hand, hands over and saves the state. When ctx
// ends it leaves out what is left of that. It returns the failure that stopped
// the replica, if one did.
func (r *Replica[R]) Shutdown(ctx context.Context) error {
	if ctx.Err() != nil {
		r.kill()
	}
	defer context.AfterFunc(ctx, r.kill)()
	select {
	case <-r.callers.close():
	case <-time.After(callerTimeout):
	case <-r.life.Done():
	}
	r.stop()
	<-r.done
	return r.err
}

// Done is closed when the replica has stopped.
func (r *Replica[R]) Done() <-chan struct{} { return r.done }

// Differs returns the members whose state was not this one's when last compared.
func (r *Replica[R]) Differs() []cluster.ID { return r.node.Status().StateDiffers }
