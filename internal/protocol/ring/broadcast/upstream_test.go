package broadcast

import (
	"log/slog"
	"testing"
	"time"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
)

const patience = 100 * time.Millisecond

// A watcher is replica 5, whose predecessors are 4, 3 and 2.
type watcher struct {
	*Upstream
	t         *testing.T
	now       time.Duration
	committed uint64
	lead      time.Duration
}

func watch(t *testing.T) *watcher {
	w := &watcher{Upstream: NewUpstream(ring, 5, true, slog.New(slog.DiscardHandler)), t: t, now: time.Second}
	for id := range cluster.ID(5) {
		w.SetConnected(id, true)
	}
	w.pass(0)
	return w
}

func (w *watcher) pass(span time.Duration) {
	w.now += span
	covers := func(v *wire.Vector) bool { return v.Committed <= w.committed }
	w.Review(View{Now: w.now, Patience: patience, Lead: w.lead, Committed: w.committed, Covers: covers})
	w.Ask(w.now, patience, false, func(cluster.ID, Mode) {})
}

func (w *watcher) claims(peer cluster.ID, committed uint64) {
	w.Heard(peer, &wire.Vector{Committed: committed, Feeding: w.Asked(peer) == Full}, w.now)
}

func (w *watcher) expect(want ...Mode) {
	w.t.Helper()
	if got := [3]Mode{w.Asked(4), w.Asked(3), w.Asked(2)}; got != [3]Mode(want) {
		w.t.Fatalf("the predecessors were asked %v, and not %v", got, want)
	}
}

func TestALostPredecessorIsBypassedAtOnceAndTakenBackOnceItKeepsUp(t *testing.T) {
	w := watch(t)
	w.expect(Full, Off, Off)
	w.SetConnected(4, false)
	w.pass(0)
	w.expect(Off, Full, Off)
	w.committed = 50
	w.SetConnected(4, true)
	w.claims(4, 1)
	w.pass(patience)
	w.expect(Own, Full, Off)
	w.claims(4, 50)
	w.pass(patience)
	w.expect(Full, Off, Off)
}

func TestASilentPredecessorIsBypassedByOneThatDelivers(t *testing.T) {
	w := watch(t)
	w.claims(3, 1)
	w.pass(patience / 2)
	w.expect(Full, Off, Off)
	w.pass(patience)
	w.expect(Full, Full, Off)
	w.Delivered(3)
	w.committed = 1
	w.pass(0)
	w.expect(Own, Full, Off)
	if source, fallback, _ := w.Source(); source != 3 || !fallback {
		t.Errorf("the source is %d", source)
	}
}

func TestARaceIsWonOnlyByDeliveringMoreThanTheSource(t *testing.T) {
	for deliveries, want := range map[int][]Mode{1: {Full, Off, Off}, 3: {Own, Full, Off}} {
		w := watch(t)
		w.lead = patience / 10
		w.claims(3, 1)
		w.pass(2 * w.lead)
		w.expect(Full, Full, Off)
		w.Delivered(4)
		w.Delivered(4)
		for range deliveries {
			w.Delivered(3)
		}
		w.committed = 1
		w.pass(0)
		w.expect(want...)
	}
}

func TestTheLastWinnerIsTriedFirstIfANearerPredecessorWasTakenBackInVain(t *testing.T) {
	w := watch(t)
	w.claims(2, 1)
	w.pass(2 * patience)
	w.Delivered(2)
	w.committed = 1
	w.pass(0)
	w.expect(Own, Own, Full)
	w.pass(5 * patience)
	w.claims(4, 1)
	w.pass(0)
	w.expect(Full, Off, Off)

	w.claims(3, 2)
	w.claims(2, 2)
	w.pass(patience)
	w.claims(4, 1)
	w.pass(patience / 2)
	w.expect(Full, Off, Full)
}

func TestAClaimThatIsNotDeliveredLosesItsTurn(t *testing.T) {
	w := watch(t)
	w.claims(3, 99)
	w.pass(2 * patience)
	w.expect(Full, Full, Off)
	w.claims(2, 1)
	w.pass(2 * patience)
	w.expect(Full, Off, Full)
	w.committed = 1
	w.claims(3, 99)
	w.pass(2 * patience)
	w.expect(Full, Off, Off)
}

func TestAReplicaThatCatchesUpWantsNothingFromTheRing(t *testing.T) {
	w := watch(t)
	w.Ask(w.now, patience, true, func(cluster.ID, Mode) {})
	w.expect(Off, Off, Off)
}

func TestAskingAgainIsPaced(t *testing.T) {
	w, asked := watch(t), 0
	for range 100 {
		w.now += patience / 100
		w.Refresh()
		w.Ask(w.now, patience, false, func(cluster.ID, Mode) { asked++ })
	}
	if asked != 2 {
		t.Errorf("asked %d times in one patience", asked)
	}
}
