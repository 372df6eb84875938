package replica

import (
	"net"
	"os"
	"runtime"
	"strconv"
	"time"

	"github.com/carousel-log/carousel/internal/server/heap"
	"github.com/carousel-log/carousel/internal/settings/config"
)

// Headroom is garbage that may pile up beyond what the collector would allow. A replica's own heap
// is so small that it would run every few batches. The replicas of one host share an allowance, as
// they do its load. Measured with 6, 31 and 101 replicas on two cores of a virtual machine.
const leastHeadroom, mostHeadroom, hostHeadroom = 1 << 20, 12 << 20, 72 << 20

const (
	yieldFrom = 2 // replicas to a core
	slackEach = 500 * time.Microsecond
	maxSlack  = 10 * time.Millisecond
)

// headroom counts as live. It is never touched, so it takes no memory itself.
var headroom []byte

// TuneRuntime suits the Go runtime to a process that is only this replica. The
// variables GOGC and GOMAXPROCS overrule it.
func TuneRuntime(r *config.Replica) {
	heap.Limit()
	if os.Getenv("GOGC") == "" && headroom == nil {
		headroom = make([]byte, min(max(hostHeadroom/max(1, neighbours(r)), leastHeadroom), mostHeadroom))
	}
	// Each time a process wakes, the runtime's monitor polls some sixty times, 20 µs
	// apart. With many replicas to a core, those wake-ups cost more than the work.
	if perCore := neighbours(r) / runtime.NumCPU(); perCore >= yieldFrom {
		yieldCores(min(time.Duration(perCore)*slackEach, maxSlack))
	}
	// Threads beyond a process's share of the cores only spin and wake each other.
	if sharing := neighbours(r); os.Getenv("GOMAXPROCS") == "" && sharing > 1 {
		runtime.GOMAXPROCS(max(1, runtime.GOMAXPROCS(0)/sharing))
	}
}

// neighbours counts the members whose address has this replica's host, itself among them.
// CAROUSEL_REPLICAS_PER_HOST overrules it, for containers that share a machine.
func neighbours(r *config.Replica) (count int) {
	if told, err := strconv.Atoi(os.Getenv("CAROUSEL_REPLICAS_PER_HOST")); err == nil && told > 0 {
		return told
	}
	hostOf := func(address string) string {
		host, _, _ := net.SplitHostPort(address)
		return host
	}
	self, _ := r.History.Latest().Member(r.ID)
	for _, member := range r.History.Latest().Members {
		if hostOf(member.PeerAddress) == hostOf(self.PeerAddress) {
			count++
		}
	}
	return count
}
