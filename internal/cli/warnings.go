package cli

import (
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/time/rate"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/remote"
)

const (
	// maxWarnings bounds the replicas that are named for failing. Liars are always named.
	maxWarnings = 5
	// warningDelay leaves time to learn from another replica who the members are now.
	warningDelay = time.Second
)

// A warner names the replicas that are passed over. It holds each warning for a moment,
// and drops it if the replica turns out to have left or moved since cluster.toml was written.
type warner struct {
	command *cobra.Command
	member  func(cluster.ID) (cluster.Member, bool) // in the latest epoch known

	mutex  sync.Mutex
	held   map[cluster.Member]error
	named  int
	slowed rate.Sometimes
}

func newWarner(command *cobra.Command) *warner {
	w := &warner{command: command, held: map[cluster.Member]error{}, slowed: rate.Sometimes{Interval: time.Minute}}
	cobra.OnFinalize(w.release)
	return w
}

func (w *warner) warn(id cluster.ID, reason error) {
	if errors.Is(reason, remote.ErrLie) {
		warnf(w.command, "passing over replica %d: %v", id, reason)
		return
	}
	w.mutex.Lock()
	defer w.mutex.Unlock()
	if member, stays := w.member(id); stays && !errors.Is(reason, remote.ErrDenied) {
		w.held[member] = reason
		time.AfterFunc(warningDelay, w.release)
	}
}

func (w *warner) throttled(id cluster.ID, limit string) {
	w.slowed.Do(func() { warnf(w.command, "replica %d is slowing this command down: %s", id, limit) })
}

func (w *warner) release() {
	w.mutex.Lock()
	defer w.mutex.Unlock()
	for then, reason := range w.held {
		if now, _ := w.member(then.ID); now.ClientAddress == then.ClientAddress && w.named < maxWarnings {
			w.named++
			warnf(w.command, "passing over replica %d: %v", then.ID, reason)
		}
	}
	clear(w.held)
}

func warnf(command *cobra.Command, format string, arguments ...any) {
	fmt.Fprintf(command.ErrOrStderr(), "carousel: warning: "+format+"\n", arguments...)
}
