package ring

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestOnSlowLinksTheTimeoutOutlastsWhatOriginsAimFor(t *testing.T) {
	for _, size := range []int{6, 31, 106} {
		for _, rate := range []int{500_000, 12_500_000} {
			p := newPace(time.Hour, size)
			p.update(size, rate)
			for range 20 {
				p.committedAfter(p.latencyTarget() / 2)
				require.Greater(t, p.timeout(), p.latencyTarget(), "%d replicas at %d bytes a second", size, rate)
			}
		}
	}
}

func TestOnSlowLinksTheTimeoutFollowsTheSlowestLane(t *testing.T) {
	const near, far = 10 * time.Second, 25 * time.Second
	p := newPace(time.Hour, 106)
	p.update(106, 12_500_000)
	for block := range 100 {
		if block%8 != 0 {
			p.committedAfter(near)
			continue
		}
		if block > 16 {
			require.Greater(t, p.timeout(), far*9/8)
		}
		p.committedAfter(far)
	}
}
