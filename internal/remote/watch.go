package remote

import (
	"context"
	"slices"
	"time"

	"github.com/carousel-log/carousel/internal/log/cluster"
)

// idleStream is how long a stream with nothing to do stays open.
const idleStream = 30 * time.Second

// A watch ends a session whose queue waits too long for an answer. Halfway there it
// asks another replica whether the whole cluster is slow: moving would then gain
// nothing, and would put every unanswered request on the ring a second time.
type watch struct {
	*session
	began, giveUpAt time.Time
	firstPatience   time.Duration
	deadline, doubt *time.Timer

	// Under the session's mutex.
	excused   time.Duration // the wait that the other replica's word justifies
	unhelpful int           // how many of the others did not answer
}

func (s *session) watch(ctx context.Context) (stop func()) {
	w := &watch{session: s, began: time.Now(), giveUpAt: time.Now().Add(s.route.remaining()), firstPatience: max(s.route.patience(), 0)}
	s.mutex.Lock()
	defer s.mutex.Unlock()
	w.deadline = time.AfterFunc(w.firstPatience, func() { s.end(errSilent) })
	w.doubt = time.AfterFunc(s.patience()/4, func() { w.consult(ctx) }) // early, to leave time for a handshake
	s.alarm = w.rearm
	return func() {
		s.mutex.Lock()
		defer s.mutex.Unlock()
		s.alarm = nil
		w.deadline.Stop()
		w.doubt.Stop()
	}
}

// rearm needs the mutex.
func (w *watch) rearm() {
	switch w.doubt.Stop(); {
	case !w.pausedAt.IsZero():
		w.deadline.Stop()
	case len(w.queue) == 0:
		w.deadline.Reset(idleStream)
	case w.waiting.Before(w.began): // The wait began at an earlier replica, and is partly used up.
		w.wait(w.began, max(w.firstPatience, min(w.excused, w.giveUpAt.Sub(w.began))))
	default:
		w.wait(w.waiting, max(w.firstPatience, w.patience(), w.excused))
	}
}

func (w *watch) wait(since time.Time, patience time.Duration) {
	w.deadline.Reset(patience - time.Since(since))
	w.doubt.Reset(w.patience() / 2)
}

// excuse is the wait that another replica's position justifies. That one may lie as
// well, so its word holds the client for a third of the timeout at most.
func (w *watch) excuse(other position) time.Duration {
	most := w.options.Timeout / 3
	if w.view.Load().ring.Protocol == cluster.ProtocolChain && other.Sequencer == uint32(w.peer.ID) {
		return most // Any other member would only forward to this head.
	}
	slowness := max(other.Pace.GetCommitTime().AsDuration(), other.Waiting.AsDuration())
	return commitsOfPatience * min(slowness, most/commitsOfPatience)
}

// consult asks the replica that the client would move to.
func (w *watch) consult(ctx context.Context) {
	others, _ := w.candidates(w.view.Load(), writing) // With none, there is nobody to ask.
	others = slices.DeleteFunc(slices.Clone(others), func(p *peer) bool { return p.ID == w.peer.ID })
	if len(others) == 0 {
		return
	}
	w.mutex.Lock()
	other := others[w.unhelpful%len(others)]
	w.mutex.Unlock()
	asking, cancel := context.WithTimeout(ctx, w.patience())
	defer cancel()
	answer := w.locate(asking, other)

	w.mutex.Lock()
	defer w.mutex.Unlock()
	if w.excused = 0; answer.err == nil && w.fit(answer) == nil {
		w.excused = w.excuse(answer)
	} else {
		w.unhelpful++
	}
	if ctx.Err() == nil {
		w.rearm()
	}
}
