package trial

import (
	"errors"
	"io"
	"math"
	"testing"
	"time"
)

func TestSearchStopsWhereThroughputDoes(t *testing.T) {
	for name, c := range map[string]struct {
		rate func(window float64) float64
		want int
	}{
		"saturates":     {func(w float64) float64 { return min(w, 128) }, 128},
		"collapses":     {func(w float64) float64 { return min(w, 32*32/w) }, 32},
		"dips once":     {func(w float64) float64 { return min(w, 128) * min(1, 0.1+math.Abs(w-32)) }, 128},
		"starts beyond": {func(w float64) float64 { return min(w, 2) }, 2},
		"never stops":   {func(w float64) float64 { return w }, 1000},
		"never answers": {func(float64) float64 { return 0 }, 8},
	} {
		found, err := climb(8, 1000, func(step Step) bool { return step.PerSecond > 0 }, func(window int) (float64, error) { return c.rate(float64(window)), nil })
		if err != nil || found.Chosen.Window != c.want || len(found.Steps) > 8 || found.Capped != (name == "never stops") {
			t.Errorf("%s: %+v, %v", name, found, err)
		}
	}
}

func TestSearchOutOfTimeGivesALowerBound(t *testing.T) {
	found, err := climb(1, 1000, func(Step) bool { return true }, func(window int) (float64, error) {
		if window > 4 {
			return 0, errTimeUp
		}
		return float64(window), nil
	})
	if err != nil || found.Chosen.Window != 4 || !found.Capped {
		t.Errorf("%+v, %v", found, err)
	}
}

func TestSearchThatStallsKeepsItsSteps(t *testing.T) {
	stall := ticks(0, 0).Stalled()
	for name, c := range map[string]struct {
		// The system commits up to 32 a second for some steps, and then fails for good.
		first, steps      int
		failure, want     error
		chosen, stalledAt int
	}{
		"while rising":        {8, 2, stall, nil, 16, 32},
		"beyond the peak":     {8, 4, stall, nil, 32, 128},
		"on the way down":     {64, 3, stall, nil, 64, 32},
		"with no rate so far": {8, 0, stall, stall, 0, 0},
		"a replica has ended": {8, 2, io.EOF, io.EOF, 16, 0},
	} {
		tries := 0
		found, err := climb(c.first, 1000, func(Step) bool { return true }, func(window int) (float64, error) {
			if tries++; tries > c.steps {
				return 0, c.failure
			}
			return float64(min(window, 32)), nil
		})
		if !errors.Is(err, c.want) || found.Chosen.Window != c.chosen || found.StalledAt != c.stalledAt || len(found.Steps) != c.steps || tries != c.steps+1 {
			t.Errorf("%s: %+v after %d tries, %v", name, found, tries, err)
		}
	}
}

func TestStepThatEndsInLongSilenceHasStalled(t *testing.T) {
	c := &Cluster{options: Options{Patience: 4 * 3 * pollInterval}}
	if err := c.awaitCommit(t.Context(), ticks(0, 0, 0, 9)); err != nil {
		t.Error("a pause that has ended:", err)
	}
	if err := c.awaitCommit(t.Context(), ticks(9, 9, 0, 0, 0)); !errors.Is(err, errStalled) || err.Error() != "no write was acknowledged in 300ms" {
		t.Error("commits and then silence:", err)
	}
}

func TestWarmUpEndsWhenTheRateStopsRising(t *testing.T) {
	for name, c := range map[string]struct {
		known   float64
		rates   []int64
		settled bool
	}{
		"warm from the search": {100, []int64{103}, true},
		"cold":                 {0, []int64{10, 50, 100, 102}, true},
		"silent at first":      {100, []int64{0, 0, 99}, true},
		"still rising":         {0, []int64{10, 20, 30, 40, 50}, false},
	} {
		spans := 0
		settled, err := settle(c.known, 5*time.Second, func() (span Span, _ error) {
			span.Elapsed, span.Acknowledged = time.Second, c.rates[spans]
			spans++
			return span, nil
		})
		if err != nil || settled != c.settled || spans != len(c.rates) {
			t.Errorf("%s: settled %t after %d spans, %v", name, settled, spans, err)
		}
	}
}

func ticks(acknowledged ...int64) (span Span) {
	for _, count := range acknowledged {
		span.Elapsed, span.Acknowledged = span.Elapsed+pollInterval, span.Acknowledged+count
		span.Ticks = append(span.Ticks, Tick{span.Elapsed, count})
	}
	return span
}

func TestAnswersToWritesFromBeforeAFaultAreNoRecovery(t *testing.T) {
	for inherited, recovered := range map[int]bool{30: false, 29: true} {
		after := ticks(10, 0, 0, 0, 10, 10)
		after.Inherited = inherited
		if got := judge(after); got.Resumed > 0 != recovered || got.PerSecond > 0 != recovered {
			t.Errorf("30 answers with %d writes open: resumed at %s, with %g a second", inherited, got.Resumed, got.PerSecond)
		}
	}
}

func TestOutageIsTheLongestPause(t *testing.T) {
	const ms = time.Millisecond
	for name, c := range map[string]struct {
		after          Span
		pause, resumed time.Duration
		perSecond      float64
	}{
		"late answers are no recovery": {ticks(5, 0, 0, 0, 50, 10, 10), 400 * ms, 500 * ms, 100},
		"never back":                   {ticks(5, 0, 0, 0, 0), 400 * ms, 0, 0},
		"never answers":                {ticks(0, 0, 0), 300 * ms, 0, 0},
		"unharmed":                     {ticks(7, 7, 7), 100 * ms, 100 * ms, 70},
	} {
		if got := judge(c.after); got.Pause != c.pause || got.Resumed != c.resumed || math.Abs(got.PerSecond-c.perSecond) > 1e-6 {
			t.Errorf("%s: paused %s until %s, then %g a second", name, got.Pause, got.Resumed, got.PerSecond)
		}
	}
}

func TestCountCatchesLostAndRepeatedWrites(t *testing.T) {
	for held, wrong := range map[int64]bool{99: true, 100: false, 103: false, 104: true} {
		if err := (Count{Acknowledged: 100, Unknown: 3, Held: held}).check(); errors.Is(err, ErrMiscount) != wrong {
			t.Errorf("%d held: %v", held, err)
		}
	}
}
