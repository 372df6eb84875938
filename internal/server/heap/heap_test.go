package heap

import (
	"runtime"
	"runtime/debug"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestTheLimitFollowsWhatIsNeeded(t *testing.T) {
	t.Setenv("GOGC", "")
	t.Setenv("GOMEMLIMIT", "")
	Limit()
	becomes := func(holds func(limit int64) bool) {
		require.Eventually(t, func() bool {
			runtime.GC()
			return holds(debug.SetMemoryLimit(-1))
		}, time.Minute, time.Millisecond)
	}
	needed := make([]byte, 2*aimBytes)
	becomes(func(limit int64) bool { return limit > 2*aimBytes && limit < 3*aimBytes })
	runtime.KeepAlive(needed)
	becomes(func(limit int64) bool { return limit == aimBytes })
}
