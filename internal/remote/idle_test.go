package remote

import (
	"runtime"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/server/api/apitest"
)

// liveBytes collects twice, which empties every sync.Pool.
func liveBytes() int {
	runtime.GC()
	runtime.GC()
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return int(stats.HeapAlloc)
}

// A gateway has a sequence for each of its callers' streams. The test is not parallel, since it weighs the whole process.
func TestAnIdleSequenceKeepsNoScratchSpace(t *testing.T) {
	const sequences, entries, size = 8, 20_000, 40
	w := connectTo(t, apitest.Start(t, apitest.Options{Replicas: 1}), Options{})
	texts := make([][]byte, entries)
	for i := range texts {
		texts[i] = make([]byte, size)
	}
	group, err := pack(texts)
	require.NoError(t, err)
	sendAndIdle := func() {
		outcome := make(chan error, 1)
		// With one key the log stays as it is.
		require.NoError(t, w.NewSequence(t.Context(), "key").Send(group, func(_ uint64, err error) { outcome <- err }))
		require.NoError(t, <-outcome)
	}
	sendAndIdle()
	before := liveBytes()
	for range sequences {
		sendAndIdle()
	}
	require.Less(t, (liveBytes()-before)/sequences, entries*size*3/2, "Connect itself may keep one message's buffer")
}
