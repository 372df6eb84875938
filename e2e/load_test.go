//go:build unix

package e2e

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"

	"github.com/carousel-log/carousel/client"
	"github.com/carousel-log/carousel/internal/settings/config"
)

const (
	loadClients = 4
	// loadPause leaves the machine to the replicas and to other tests.
	loadPause = 5 * time.Millisecond
)

// A tail stands for a log whose entries are unique. It is the model's state, and
// what a call saw: an append the log up to its entry, a read all of it.
type tail struct {
	length uint64
	last   string
}

// logModel takes an append's entry as its input, and "" for a read.
var logModel = porcupine.Model{
	Init: func() any { return tail{} },
	Step: func(state, input, output any) (bool, any) {
		log := state.(tail)
		if entry := input.(string); entry != "" {
			log = tail{log.length + 1, entry}
		}
		return log == output.(tail), log
	},
}

// A load is clients that append and read, and record each call.
type load struct {
	*testbed
	began    time.Time
	appended atomic.Int64
	stopping atomic.Bool
	abandon  context.CancelFunc
	clients  sync.WaitGroup

	mutex    sync.Mutex
	history  []porcupine.Operation
	failures []error
}

func (c *testbed) startLoad() *load {
	c.t.Helper()
	ctx, abandon := context.WithCancel(c.t.Context())
	l := &load{testbed: c, began: time.Now(), abandon: abandon}
	c.t.Cleanup(l.clients.Wait)
	for id := range loadClients {
		log, err := client.Open(c.path(home, config.ClientFile), client.WithTimeout(patience))
		check(c.t, err)
		l.clients.Go(func() {
			defer log.Close()
			l.work(ctx, id, log)
		})
	}
	l.advance()
	return l
}

func (l *load) work(ctx context.Context, id int, log *client.Client) {
	var seen tail
	for turn := 0; !l.stopping.Load() && ctx.Err() == nil; turn++ {
		operation := porcupine.Operation{ClientId: id, Input: "", Call: int64(time.Since(l.began))}
		var err error
		if (turn+id)%3 == 0 {
			seen, err = readOn(ctx, log, seen)
			operation.Output = seen
		} else {
			entry := fmt.Sprintf("entry %d of client %d", turn, id)
			var index uint64
			index, err = log.Append(ctx, []byte(entry))
			operation.Input, operation.Output = entry, tail{index + 1, entry}
		}
		l.record(operation, err)
		time.Sleep(loadPause)
	}
}

// readOn reads the last entry that it saw again, so that a log which has shrunk shows.
func readOn(ctx context.Context, log *client.Client, seen tail) (now tail, err error) {
	for entry, err := range log.Read(ctx, max(seen.length, 1)-1) {
		if err != nil {
			return seen, err
		}
		now = tail{entry.Index + 1, string(entry.Data)}
	}
	return now, nil
}

func (l *load) record(operation porcupine.Operation, err error) {
	operation.Return = int64(time.Since(l.began))
	l.mutex.Lock()
	defer l.mutex.Unlock()
	if err != nil {
		l.failures, operation.Return = append(l.failures, err), math.MaxInt64
	} else if operation.Input != "" {
		l.appended.Add(1)
	}
	l.history = append(l.history, operation)
}

// advance waits for more appends than can have been under way when it was called.
func (l *load) advance() {
	l.t.Helper()
	target := l.appended.Load() + 5*loadClients
	eventually(l.t, "appends commit", func() bool { return l.appended.Load() >= target })
}

// finish demands that no call failed, and verifies.
func (l *load) finish() {
	l.t.Helper()
	l.halt()
	l.verify(l.agreedLog())
}

func (l *load) halt() {
	l.t.Helper()
	l.advance()
	l.stopping.Store(true)
	if l.clients.Wait(); len(l.failures) > 0 {
		l.t.Fatalf("%d calls failed, the first with: %v", len(l.failures), l.failures[0])
	}
}

// verify checks the calls against the final log, and that they are linearizable.
func (l *load) verify(log string) {
	l.t.Helper()
	entries := strings.Split(strings.TrimSuffix(log, "\n"), "\n")
	var known []porcupine.Operation
	appends := 0
	for _, operation := range l.history {
		entry := operation.Input.(string)
		if operation.Return == math.MaxInt64 {
			// The log says whether a call without an answer took effect, and where.
			index := slices.Index(entries, entry)
			if index < 0 {
				continue
			}
			operation.Output = tail{uint64(index) + 1, entry}
		}
		if saw := operation.Output.(tail); saw.length > uint64(len(entries)) || saw.length > 0 && entries[saw.length-1] != saw.last {
			l.t.Fatalf("%q was seen at index %d, and is not there", saw.last, saw.length-1)
		}
		if known = append(known, operation); entry != "" {
			appends++
		}
	}
	equal(l.t, len(entries), appends)
	equal(l.t, porcupine.CheckOperationsTimeout(logModel, known, patience), porcupine.Ok)
}

func TestModelRejectsWhatALogMustNotDo(t *testing.T) {
	call := func(at int64, entry string, saw tail) porcupine.Operation {
		return porcupine.Operation{Input: entry, Output: saw, Call: at, Return: at + 1}
	}
	first := call(2, "a", tail{1, "a"})
	for flaw, second := range map[string]porcupine.Operation{
		"":                       call(4, "", tail{1, "a"}),
		"a stale read":           call(4, "", tail{}),
		"a read of the future":   call(0, "", tail{1, "a"}),
		"one index given twice":  call(4, "b", tail{1, "b"}),
		"a gap":                  call(4, "b", tail{3, "b"}),
		"an order against time":  call(0, "b", tail{2, "b"}),
		"an entry that was none": call(4, "", tail{1, "z"}),
	} {
		if accepted := porcupine.CheckOperations(logModel, []porcupine.Operation{first, second}); accepted != (flaw == "") {
			t.Errorf("accepted is %t for %q", accepted, flaw)
		}
	}
}
