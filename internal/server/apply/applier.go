package apply

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/carousel-log/carousel/internal/base/merkle"
	"github.com/carousel-log/carousel/internal/protocol/snapshot"
	"github.com/carousel-log/carousel/internal/server/replica"
	"github.com/carousel-log/carousel/internal/storage/disk"
	"github.com/carousel-log/carousel/internal/storage/store"
)

// A page is copied out of the store, so that a slow machine holds up nothing else.
const (
	pageEntries = 4096
	pageBytes   = 1 << 20
)

// An applier is the one goroutine that calls the machine.
type applier[R any] struct {
	machine Machine[R]
	node    *replica.Server
	log     *slog.Logger
	callers *callers[R]
	peers   *peers
	images  images

	schedule schedule
	position uint64 // the entries applied
	lost     bool   // the log does not lead on from the machine's state
	stuck    bool   // the next entry could not be read
}

type entry struct {
	salt merkle.Salt
	data []byte
}

func newApplier[R any](c replica.Config, machine Machine[R]) *applier[R] {
	return &applier[R]{
		machine: machine, log: c.Logger, callers: newCallers[R](), images: images{fs: c.FS},
		schedule: newSchedule(c.Replica.Retention, time.Now()),
	}
}

// open reads the snapshot before the store, which opening changes.
func (a *applier[R]) open(c replica.Config) error {
	file, damaged, err := a.images.load()
	if err != nil {
		return err
	}
	if a.node, err = replica.Open(c); err != nil {
		return err
	}
	a.peers = newPeers(a.node, c.Replica.ID, a.log)
	switch {
	case file != nil:
		err = a.restore(file)
	case damaged != nil:
		a.log.Warn("the application's snapshot is damaged; fetching one from the others", "cause", damaged)
		a.lost = true
	default: // Every later start then begins with Restore, even if the machine keeps files of its own.
		if err = a.write(); err != nil {
			err = fmt.Errorf("cannot save the application's first state: %w", err)
		}
	}
	if err != nil {
		return errors.Join(err, a.node.Close())
	}
	return nil
}

func (a *applier[R]) run(ctx context.Context) (err error) {
	ticker := time.NewTicker(snapshot.Poll / 2)
	defer ticker.Stop()
	for err == nil && ctx.Err() == nil {
		head, later := a.node.Head()
		if !a.lost && head != nil && a.position < head.Header.Length {
			if err := a.applyPage(ctx); err != nil {
				return err
			} else if !a.stuck {
				later = closed
			}
		}
		select {
		case <-later:
		case <-ctx.Done():
		case <-a.peers.news:
			err = a.attend()
		case <-ticker.C:
			err = a.attend()
		}
	}
	return err
}

var closed = func() <-chan struct{} {
	c := make(chan struct{})
	close(c)
	return c
}()

func (a *applier[R]) applyPage(ctx context.Context) error {
	for _, e := range a.readPage() {
		select {
		case <-ctx.Done():
			return nil
		default:
		}
		waiting := a.callers.find(e.salt, e.data)
		result := a.machine.Apply(a.position, e.data)
		if a.position++; waiting != nil {
			waiting <- result
		}
		if err := a.pause(a.schedule.applied(a.position, len(e.data), time.Now)); err != nil {
			return err
		}
	}
	return nil
}

func (a *applier[R]) readPage() (page []entry) {
	size := 0
	err := a.node.Read(a.position, func(salt merkle.Salt, data []byte) bool {
		page, size = append(page, entry{salt, bytes.Clone(data)}), size+len(data)
		return len(page) < pageEntries && size < pageBytes
	})
	if a.lost = errors.Is(err, store.ErrTrimmed) && len(page) == 0; err != nil && !a.lost && !a.stuck {
		a.log.Warn("the application waits for an entry that cannot be read", "index", a.position+uint64(len(page)), "cause", err)
	}
	a.stuck = err != nil
	return page
}

// attend does what does not wait for an entry.
func (a *applier[R]) attend() error {
	status := a.node.Status()
	if a.lost && !status.Ended { // The voters of an ended epoch cannot vouch for a state.
		return a.fetch(status.Ring, max(status.FirstIndex, a.position))
	}
	_, _ = a.peers.step(status.Ring) // only a search has a result
	a.images.prune(a.peers.offers)
	return a.pause(a.schedule.idle(a.position, time.Now()) && a.unsaved())
}

// pause saves the state, if that is due or a peer has asked for it.
func (a *applier[R]) pause(due bool) (err error) {
	wanted := a.peers.reach(a.position)
	if (due || wanted) && a.unsaved() {
		err = a.save()
	}
	if wanted && a.unsaved() {
		a.peers.provide(nil)
	} else if wanted {
		a.peers.provide(a.images.latest.Image)
	}
	return err
}

func (a *applier[R]) unsaved() bool { return !a.lost && a.images.latest.Position != a.position }

// save fails only if the disk cannot be trusted. Otherwise the log is kept until a later one works.
func (a *applier[R]) save() error {
	err := a.write()
	if err != nil && !errors.Is(err, disk.ErrSync) {
		a.log.Error("cannot save the application's state; old entries are kept meanwhile", "cause", err)
		return nil
	}
	return err
}

func (a *applier[R]) write() error {
	began := time.Now()
	file, err := a.images.write(a.position, a.machine.Snapshot)
	if a.schedule.saved(began, time.Now()); err == nil {
		a.adopt(file)
	}
	return err
}

// adopt follows when a durable image holds the machine's state.
func (a *applier[R]) adopt(file *snapshot.File) {
	a.images.latest, a.schedule.size = file, file.Size
	a.node.Pin(file.Position)
	a.peers.announce(claim{file.Position, file.Digest})
	a.images.prune(a.peers.offers)
}
