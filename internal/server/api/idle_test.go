package api_test

import (
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/rpc"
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

// It is not parallel, since it weighs the whole process.
func TestACallThatWaitsKeepsNoBufferOfAnEarlierMessage(t *testing.T) {
	const calls, size = 12, 1 << 20
	c := apitest.Start(t, apitest.Options{Replicas: 1})
	r := replica{c, c.Caller(t, 0)}
	r.Replicas[0].Misbehave(apitest.Fault{Order: func(*wire.Request) *ledger.Result { return &ledger.Result{Verdict: ledger.Applied} }})
	for name, wait := range map[string]func(){
		"an idle stream": func() {
			appending, err := r.GRPC().AppendStream(t.Context())
			require.NoError(t, err)
			require.NoError(t, appending.Send(&rpc.AppendStreamRequest{Entries: [][]byte{make([]byte, size)}}))
			_, err = appending.Receive()
			require.NoError(t, err)
		},
		"a stalled upload": func() {
			open := r.gauge("client_calls")
			appends(r.Caller, size)
			stall(r.Caller, "Append", strings.Repeat(" ", 100))
			eventually(t, func() bool { return r.gauge("client_calls") > open })
		},
	} {
		before := liveBytes()
		for range calls {
			wait()
		}
		assert.Less(t, (liveBytes()-before)/calls, size/4, name)
	}
}
