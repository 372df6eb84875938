package sim

import (
	"crypto/sha256"
	"fmt"
	"hash"
	"io"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/carousel-log/carousel/internal/base/codec"
	"github.com/carousel-log/carousel/internal/base/sign"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/storage/store"
)

// A world is one simulated cluster, with its clock and its only source of chance.
type world struct {
	settings
	now    time.Duration
	agenda agenda
	random *rand.Rand

	keys         *keyring
	history      cluster.History // as far as any correct replica has committed
	machines     []*machine
	suspects     map[cluster.ID]bool // members that count among the F, whether or not they have failed yet
	checker      *checker
	clients      *clients
	hooks        hooks
	appendsEnded bool                                      // in a slowdown
	intercept    func(to cluster.ID, message wire.Message) // if set, it stands in for all links and timers

	trace     io.Writer
	events    int
	sum       hash.Hash
	scratch   codec.Writer
	paths     map[string]int
	healTime  time.Duration
	violation *Violation
}

// settings are what one world keeps from start to end.
type settings struct {
	size           int
	tolerate       cluster.Tolerance
	remembered     uint32
	manyKeys       bool // every request has a key, so that the key table overflows
	realSignatures bool
	encode         bool // messages go through their encoding, and not as pointers
	rate           int  // of each machine's uplink and downlink in bytes a second; 0 is unlimited
	straightRate   int  // 0 leaves it as it ships, and 1 keeps all traffic on the ring
	room           int  // bytes of batches that a link queues
	latency        func(from, to *machine) time.Duration
	jitter         time.Duration
	syncTime       time.Duration // the usual one
	maxTimeout     time.Duration
	store          store.Options // only its sizes are set
	costs          bool          // processors take time for messages, signatures and reads
	safetyOnly     bool
	brief          bool // the trace leaves out messages, votes and commits
	sharedPayload  bool // disks cannot fail, and keep one copy of a batch between them
}

// hooks let a run act at the moments that matter most. They must not call an engine.
type hooks struct {
	signed    func(*machine)
	sent      func(*machine, wire.Message)
	committed func(*machine, []*ledger.Outcome)
}

func usualSettings(size int) settings {
	return settings{
		size: size, remembered: cluster.DefaultRemembered, room: 4 << 20, syncTime: 500 * time.Microsecond,
		latency: func(_, _ *machine) time.Duration { return 200 * time.Microsecond },
	}
}

// newWorld makes a cluster whose machines are all still off.
func newWorld(random *rand.Rand, s settings, trace io.Writer) *world {
	w := &world{
		settings: s, random: random, keys: newKeyring(s.realSignatures), suspects: map[cluster.ID]bool{},
		trace: trace, sum: sha256.New(), paths: map[string]int{},
	}
	first := cluster.Membership{Format: cluster.NewestFormat, Tolerate: s.tolerate, Remembered: s.remembered, NextID: cluster.ID(s.size)}
	for id := range first.NextID {
		first.Members = append(first.Members, cluster.Member{ID: id, Key: w.keys.create()})
	}
	w.history = cluster.History{first}
	w.checker, w.clients = newChecker(w), newClients(w)
	for _, member := range first.Members {
		w.addMachine(member)
	}
	return w
}

func (w *world) startAll() {
	for _, m := range w.machines {
		m.start()
	}
}

// holder returns the first machine that has a key, or nil. A liar's twin comes after it.
func (w *world) holder(key sign.PublicKey) *machine {
	for _, m := range w.machines {
		if m.signer.Public() == key {
			return m
		}
	}
	return nil
}

// ring returns the newest members.
func (w *world) ring() *cluster.Ring { return w.checker.rings[len(w.checker.rings)-1] }

func (w *world) after(delay time.Duration, action func()) { w.agenda.add(w.now+delay, action) }

// every repeats action for as long as it returns true.
func (w *world) every(interval time.Duration, action func() bool) {
	w.after(interval, func() {
		if action() {
			w.every(interval, action)
		}
	})
}

// runUntil reports whether done came true within limit. A violation ends it at once.
func (w *world) runUntil(limit time.Duration, done func() bool) bool {
	for end := w.now + limit; w.violation == nil; {
		if done() {
			return true
		}
		if len(w.agenda.items) == 0 || w.agenda.items[0].at > end {
			w.now = end
			break
		}
		w.runNext()
	}
	return false
}

func (w *world) runNext() {
	next := w.agenda.take()
	w.now = max(w.now, next.at)
	next.action()
}

func (w *world) runFor(span time.Duration) { w.runUntil(span, func() bool { return false }) }

// record adds an event to the run's digest.
func (w *world) record(m *machine, what uint32) {
	w.events++
	w.scratch = w.scratch[:0]
	w.scratch.U64(uint64(w.now))
	w.scratch.U64(uint64(m.index)<<32 | uint64(what))
	w.sum.Write(w.scratch)
}

// encoded is codec.Marshal for bytes that are dropped at once.
func (w *world) encoded(value codec.Value) []byte {
	w.scratch = w.scratch[:0]
	value.Encode(&w.scratch)
	return w.scratch
}

// violate keeps the first broken rule.
func (w *world) violate(rule Rule, format string, arguments ...any) {
	if w.violation == nil {
		w.violation = &Violation{Rule: rule, At: w.now, Detail: fmt.Sprintf(format, arguments...)}
		w.note("VIOLATION %v", w.violation)
	}
}

func (w *world) oneIn(chances int) bool { return w.random.IntN(chances) == 0 }

// upTo returns a time from 0 to limit.
func (w *world) upTo(limit time.Duration) time.Duration {
	return time.Duration(w.random.Int64N(int64(limit) + 1))
}

// roughly returns a time up to limit, as likely short as long.
func (w *world) roughly(limit time.Duration) time.Duration {
	return w.upTo(limit >> (2 * w.random.IntN(4)))
}

func pick[T any](random *rand.Rand, items ...T) T { return items[random.IntN(len(items))] }

func shuffled[T any](random *rand.Rand, items []T) []T {
	mixed := slices.Clone(items)
	random.Shuffle(len(mixed), func(i, j int) { mixed[i], mixed[j] = mixed[j], mixed[i] })
	return mixed
}

func filter[T any](items []T, keep func(T) bool) (kept []T) {
	for _, item := range items {
		if keep(item) {
			kept = append(kept, item)
		}
	}
	return kept
}
