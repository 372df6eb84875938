package transport

import (
	"errors"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/carousel-log/carousel/internal/log/cluster"
)

const (
	// lobbySize lets every member dial at once.
	lobbySize = cluster.MaxMembers + 12
	// failurePenalty slows the listener, so that failing handshakes cannot take the processor.
	failurePenalty = 2 * time.Millisecond
	maxPenalty     = 100 * time.Millisecond
	warningSpacing = time.Minute
)

// A lobby holds the incoming connections that have not yet proved a key. When it
// is full the oldest goes, so idle strangers keep nobody out; and a flood of
// them cannot stop this member from dialing the others.
type lobby struct {
	mutex    sync.Mutex
	waiting  []net.Conn // oldest first
	penalty  time.Duration
	warnedAt time.Time
}

// enter returns how long the listener should rest.
func (y *lobby) enter(raw net.Conn) (penalty time.Duration) {
	y.mutex.Lock()
	defer y.mutex.Unlock()
	if len(y.waiting) == lobbySize {
		_ = y.waiting[0].Close()
		y.waiting = slices.Delete(y.waiting, 0, 1)
	}
	y.waiting = append(y.waiting, raw)
	penalty, y.penalty = y.penalty, 0
	return penalty
}

// leave reports whether a failure is worth a line in the log.
func (y *lobby) leave(raw net.Conn, err error) (warn bool) {
	y.mutex.Lock()
	defer y.mutex.Unlock()
	y.waiting = slices.DeleteFunc(y.waiting, func(other net.Conn) bool { return other == raw })
	if err != nil {
		y.penalty = min(y.penalty+failurePenalty, maxPenalty)
	}
	if warn = errors.Is(err, errRejected) && time.Since(y.warnedAt) > warningSpacing; warn {
		y.warnedAt = time.Now()
	}
	return warn
}

func (m *Mesh) accept() {
	for {
		raw, err := m.Listener.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil {
			m.Logger.Warn("cannot accept a link", "cause", err)
			sleep(m.context, time.Second)
			continue
		}
		penalty := m.lobby.enter(raw)
		m.tasks.Go(func() {
			if err := m.answer(raw); m.lobby.leave(raw, err) {
				m.Logger.Warn("turned a link away", "from", raw.RemoteAddr().String(), "cause", err)
			}
		})
		if penalty > 0 {
			sleep(m.context, penalty)
		}
	}
}
