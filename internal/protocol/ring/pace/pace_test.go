package pace

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestOnSlowLinksTheTimeoutOutlastsWhatOriginsAimFor(t *testing.T) {
	for _, size := range []int{6, 31, 106} {
		for _, rate := range []int{500_000, 12_500_000} {
			p := New(time.Hour, size)
			p.Update(size, (size-1)/5, rate)
			for range 20 {
				p.CommittedAfter(p.LatencyTarget() / 2)
				require.Greater(t, p.Timeout(), p.LatencyTarget(), "%d replicas at %d bytes a second", size, rate)
			}
		}
	}
}

func TestOnSlowLinksTheTimeoutFollowsTheSlowestLane(t *testing.T) {
	const near, far = 10 * time.Second, 25 * time.Second
	p := New(time.Hour, 106)
	p.Update(106, 21, 12_500_000)
	for block := range 100 {
		p.Woke(50 * time.Millisecond)
		if block%8 != 0 {
			p.CommittedAfter(near)
			continue
		}
		if block > 16 {
			require.Greater(t, p.Timeout(), far*9/8)
		}
		p.CommittedAfter(far)
	}
}
