package gateway

import (
	"context"
	"errors"
	"slices"
	"sort"
	"sync"
	"time"

	"github.com/carousel-log/carousel/internal/base/wait"
	"github.com/carousel-log/carousel/internal/remote"
)

const (
	// The newest pages are kept, up to either bound.
	tailBytes = 4 << 20
	tailPages = 1024
	// tailLinger is how long the log is still followed after anybody last waited for it.
	tailLinger = 30 * time.Second
)

// A tail follows the end of the log once for all followers, for as long as there are any.
type tail struct {
	life    context.Context
	cluster *remote.Cluster

	mutex    sync.Mutex
	pages    []*remote.Page // consecutive
	bytes    int
	length   uint64
	change   *change // nil while the log is not followed
	waiters  int
	wantedAt time.Time
}

// A change is the next growth of the log, or the failure to follow it.
type change struct {
	came chan struct{}
	err  error
}

func newTail(life context.Context, c *remote.Cluster) *tail { return &tail{life: life, cluster: c} }

// await returns a proved length that covers an index.
func (t *tail) await(ctx context.Context, index uint64) (uint64, error) {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	t.waiters++
	defer func() { t.waiters, t.wantedAt = t.waiters-1, time.Now() }()
	for t.length <= index {
		if t.change == nil {
			t.change = &change{came: make(chan struct{})}
			go t.follow()
		}
		next := t.change
		t.mutex.Unlock()
		err := next.await(ctx)
		if t.mutex.Lock(); err != nil {
			return 0, err
		}
	}
	return t.length, nil
}

func (c *change) await(ctx context.Context) error {
	select {
	case <-c.came:
		return c.err
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (t *tail) follow() {
	ctx, stop := context.WithCancel(t.life)
	defer stop()
	go t.stopUnwanted(ctx, stop)
	length, err := t.cluster.Length(ctx)
	if err == nil {
		_ = t.add(&remote.Page{First: length})
		err = t.cluster.Follow(ctx, length, remote.All, t.add)
	}
	t.mutex.Lock()
	defer t.mutex.Unlock()
	// Whoever came just as it stopped starts it again. So too if retention has overtaken it.
	if _, trimmed := errors.AsType[*remote.TrimmedError](err); !trimmed && (ctx.Err() == nil || t.life.Err() != nil) {
		t.change.err = err
	}
	close(t.change.came)
	t.change, t.pages, t.bytes = nil, nil, 0
}

func (t *tail) stopUnwanted(ctx context.Context, stop func()) {
	defer stop()
	for wanted := true; wanted && wait.For(ctx, tailLinger) == nil; {
		t.mutex.Lock()
		wanted = t.waiters > 0 || time.Since(t.wantedAt) < tailLinger
		t.mutex.Unlock()
	}
}

func (t *tail) add(page *remote.Page) error {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	// The copy lets go of the proof.
	t.pages, t.bytes = append(t.pages, &remote.Page{First: page.First, Entries: page.Entries}), t.bytes+len(page.Entries.Packed())
	for t.bytes > tailBytes || len(t.pages) > tailPages {
		t.bytes -= len(t.pages[0].Entries.Packed())
		t.pages[0], t.pages = nil, t.pages[1:]
	}
	t.length = max(t.length, endOf(page))
	close(t.change.came)
	t.change = &change{came: make(chan struct{})}
	return nil
}

// read visits the kept entries from an index on, and reports whether that one is kept.
func (t *tail) read(from uint64, visit func([]byte) bool) bool {
	t.mutex.Lock()
	first := sort.Search(len(t.pages), func(i int) bool { return endOf(t.pages[i]) > from })
	pages := slices.Clone(t.pages[first:])
	t.mutex.Unlock()
	if len(pages) == 0 || pages[0].First > from {
		return false
	}
	for _, page := range pages {
		if !visitFrom(page, from, visit) {
			break
		}
	}
	return true
}

func endOf(page *remote.Page) uint64 { return page.First + uint64(page.Entries.Count()) }

// visitFrom reports whether visit wants more.
func visitFrom(page *remote.Page, from uint64, visit func([]byte) bool) bool {
	for i, entry := range page.Entries.All() {
		if page.First+uint64(i) >= from && !visit(entry) {
			return false
		}
	}
	return true
}
