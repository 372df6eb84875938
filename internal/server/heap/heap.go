// Package heap keeps garbage from doubling what a busy server holds.
package heap

import (
	"cmp"
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"sync"
	"sync/atomic"
)

// aimBytes leaves room, within 256 MiB, for the program's code and for a collection that ends late.
const aimBytes = 208 << 20

// Limit makes the collector work harder as the process nears aimBytes. A process that truly needs
// more, as with higher limits, gets a quarter above its needs, and so never collects without end.
// It is for a process that is only a server. The variables GOGC and GOMEMLIMIT overrule it.
var Limit = sync.OnceFunc(func() {
	if os.Getenv("GOGC") == "" && os.Getenv("GOMEMLIMIT") == "" {
		adjust(struct{}{})
	}
})

var lowered atomic.Int64

// Lower has Limit aim at fewer bytes, from the next collection on.
func Lower(bytes int64) { lowered.Store(bytes) }

// adjust runs again after each collection.
func adjust(struct{}) {
	needs := []metrics.Sample{
		{Name: "/gc/heap/live:bytes"}, {Name: "/memory/classes/heap/stacks:bytes"}, {Name: "/memory/classes/metadata/other:bytes"},
	}
	metrics.Read(needs)
	var needed int64
	for _, sample := range needs {
		needed += int64(sample.Value.Uint64())
	}
	aim, spare := cmp.Or(lowered.Load(), aimBytes), needed/4
	if needed < aim {
		spare /= 2 // A burst of load ends, and much of what looks live came during the collection.
	}
	debug.SetMemoryLimit(max(aim, needed+spare))
	runtime.AddCleanup(new(*int), adjust, struct{}{})
}
