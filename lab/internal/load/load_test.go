package load

import (
	"context"
	"errors"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

// slow answers every write after a delay, on the test's fake clock.
func slow(delay time.Duration, err error) []Client {
	call := func(ctx context.Context, _ []byte) error {
		select {
		case <-time.After(delay):
			return err
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return []Client{Blocking{Call: call, Release: func() error { return nil }}}
}

func sampleOf(t *testing.T, clients []Client, pace Pace) (sample Sample) {
	synctest.Test(t, func(*testing.T) {
		generator := Start(clients, 250)
		defer generator.Stop()
		generator.Set(pace)
		time.Sleep(10*time.Second + time.Millisecond)
		sample = generator.Sample()
	})
	return sample
}

func TestWindowBoundsOpenWrites(t *testing.T) {
	sample := sampleOf(t, slow(100*time.Millisecond, nil), Pace{Window: 4})
	if sample.Acknowledged != 400 || sample.InFlight != 4 || sample.Mean().Round(time.Millisecond) != 100*time.Millisecond {
		t.Fatalf("%d acknowledged, %d open, mean %s", sample.Acknowledged, sample.InFlight, sample.Mean())
	}
}

func TestFixedRateCountsTheWaitToSend(t *testing.T) {
	// Twice as many are due as the system takes, so the last one served has waited 5 s.
	sample := sampleOf(t, slow(100*time.Millisecond, nil), Pace{Window: 1, PerSecond: 20})
	if p99 := sample.Percentile(99); sample.Acknowledged != 100 || p99 < 4900*time.Millisecond || p99 > 5100*time.Millisecond {
		t.Fatalf("%d acknowledged, p99 %s", sample.Acknowledged, p99)
	}
}

func TestFailedWritesDoNotCount(t *testing.T) {
	sample := sampleOf(t, slow(time.Second, errors.New("refused")), Pace{Window: 2})
	if sample.Acknowledged != 0 || sample.Failed == 0 || sample.LastError != "refused" {
		t.Fatalf("%+v", sample)
	}
}

func TestPackerFillsCallsAndKeepsNoEntryWaiting(t *testing.T) {
	for pace, want := range map[Pace]struct{ acknowledged, leastInCall int64 }{
		{Window: 256}:                {25_600, 100},
		{Window: 1024, PerSecond: 5}: {50, 1},
	} {
		var calls, entries atomic.Int64
		packer := &Packer{Most: 128, Release: func() error { return nil }, Call: func(ctx context.Context, packed [][]byte) error {
			if len(packed) > 128 {
				t.Errorf("a call of %d entries", len(packed))
			}
			calls.Add(1)
			entries.Add(int64(len(packed)))
			return slow(100*time.Millisecond, nil)[0].(Blocking).Call(ctx, nil)
		}}
		sample := sampleOf(t, []Client{packer}, pace)
		if sample.Acknowledged < want.acknowledged*98/100 || sample.Mean() > 100*time.Millisecond+linger || entries.Load()/calls.Load() < want.leastInCall {
			t.Errorf("%+v: %d acknowledged in %d calls, mean %s", pace, sample.Acknowledged, calls.Load(), sample.Mean())
		}
	}
}
