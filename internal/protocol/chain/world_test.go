package chain

import (
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/base/merkle"
	"github.com/carousel-log/carousel/internal/base/sign"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/log/wire/wiretest"
	"github.com/carousel-log/carousel/internal/protocol/engine"
	"github.com/carousel-log/carousel/internal/storage/disk/memdisk"
	"github.com/carousel-log/carousel/internal/storage/store"
)

// A world runs members on a seeded network, disk and clock. It fails the test
// as soon as two of them commit different blocks at one height.
type world struct {
	t        *testing.T
	random   *rand.Rand
	now      time.Duration
	history  cluster.History // as far as anyone has committed
	machines []*machine      // by ID
	log      *slog.Logger

	blocks   map[uint64]wire.BlockID
	entries  map[digest.Digest]string // of each request
	acked    map[string]uint64        // the index of each entry that anyone committed
	verdicts map[digest.Digest]ledger.Verdict
}

// A machine is a member's engine.Host.
type machine struct {
	*world
	id     cluster.ID
	disk   *memdisk.Disk
	store  *store.Store
	member *Member // nil while it is down
	links  map[cluster.ID]*pipe
	work   func() error
	wakeAt time.Duration
	frozen bool
}

// A pipe is one direction of a link.
type pipe struct{ control, batches []wire.Message }

func newWorld(t *testing.T, seed uint64, size int) *world {
	first := wiretest.Ring(size, 1<<12).Membership
	first.Protocol = cluster.ProtocolChain
	w := &world{
		t: t, random: rand.New(rand.NewPCG(seed, 1)), history: cluster.History{first}, blocks: map[uint64]wire.BlockID{},
		entries: map[digest.Digest]string{}, acked: map[string]uint64{}, verdicts: map[digest.Digest]ledger.Verdict{},
	}
	if testing.Verbose() {
		w.log = slog.New(slog.NewTextHandler(t.Output(), &slog.HandlerOptions{Level: slog.LevelDebug}))
	}
	for range size {
		w.install()
	}
	w.heal()
	return w
}

func (w *world) must(err error) {
	if w.t.Helper(); err != nil {
		w.t.Fatal(err)
	}
}

func (w *world) install() *machine {
	m := &machine{world: w, id: cluster.ID(len(w.machines)), disk: memdisk.New(w.random.Uint64()), links: map[cluster.ID]*pipe{}}
	w.must(store.Create(m.disk, w.history.Identity()))
	w.machines = append(w.machines, m)
	m.start()
	return m
}

func (m *machine) start() {
	opened, recovered, err := store.Open(m.disk, store.Options{History: m.history, Verifier: sign.Ed25519, CheckpointBytes: 8 << 10})
	m.must(err)
	m.store, m.member = opened, New(Config{Host: m, Signer: wiretest.Signer(m.id), Store: opened, Recovered: recovered, Logger: m.log})
	m.step()
}

// crash cuts the machine's power.
func (m *machine) crash() {
	m.member, m.work, m.frozen = nil, nil, false
	for _, other := range m.machines {
		m.cut(other)
	}
	m.disk.Crash()
}

func (m *machine) cut(other *machine) {
	if m.links[other.id] == nil {
		return
	}
	delete(m.links, other.id)
	delete(other.links, m.id)
	for _, end := range [][2]*machine{{m, other}, {other, m}} {
		if end[0].member != nil {
			end[0].member.Disconnected(end[1].id, false)
			end[0].step()
		}
	}
}

func (m *machine) link(other *machine) {
	if m == other || m.member == nil || other.member == nil || m.links[other.id] != nil {
		return
	}
	m.links[other.id], other.links[m.id] = new(pipe), new(pipe)
	m.member.Connected(other.id)
	other.member.Connected(m.id)
	m.step()
	other.step()
}

// heal links all that are up.
func (w *world) heal() {
	for _, m := range w.machines {
		for _, other := range w.machines {
			m.link(other)
		}
	}
}

func (m *machine) step() {
	var err error
	m.wakeAt, err = m.member.Step()
	m.must(err)
}

func (m *machine) Send(to cluster.ID, message wire.Message) {
	copied, err := wire.Decode(message.Kind(), slices.Clone(wire.Body(message)))
	m.must(err)
	switch p := m.links[to]; {
	case p == nil:
	case message.Kind() == wire.KindBatch:
		p.batches = append(p.batches, copied)
	default:
		p.control = append(p.control, copied)
	}
}

func (m *machine) Room(to cluster.ID) bool          { return m.links[to] != nil && len(m.links[to].batches) < 3 }
func (*machine) Bar(cluster.ID, time.Duration)      {}
func (*machine) Pause(cluster.ID, time.Duration)    {}
func (*machine) RoundTrip(cluster.ID) time.Duration { return 0 }
func (*machine) Uplink() int                        { return 0 }
func (*machine) Rate() int                          { return 0 }
func (m *machine) Now() time.Duration               { return m.now }
func (m *machine) Sync(work func() error)           { m.work = work }

func (m *machine) Committed(outcomes []*ledger.Outcome, certificate *wire.Certificate) {
	for _, outcome := range outcomes {
		if known, found := m.blocks[outcome.ID.Height]; found && known != outcome.ID {
			m.t.Fatalf("member %d committed %v where another committed %v", m.id, outcome.ID, known)
		} else if !found {
			m.record(outcome, certificate)
		}
	}
}

func (w *world) record(outcome *ledger.Outcome, certificate *wire.Certificate) {
	w.must(certificate.Verify(w.history.Ring(outcome.Block.Epoch, sign.Ed25519)))
	if w.blocks[outcome.ID.Height] = outcome.ID; outcome.Next != nil {
		w.history = append(w.history, *outcome.Next)
	}
	for i, result := range outcome.Results[0] {
		request := outcome.Batches[0].Requests[i].Digest
		if _, judged := w.verdicts[request]; !judged {
			w.verdicts[request] = result.Verdict
		}
		if result.Verdict == ledger.Applied {
			w.acked[w.entries[request]] = result.First
		}
	}
}

// events returns what can happen next without time passing.
func (w *world) events() (events []func()) {
	for _, m := range w.machines {
		if m.member == nil || m.frozen {
			continue
		}
		if m.work != nil {
			events = append(events, m.finishSync)
		}
		if m.wakeAt <= w.now {
			events = append(events, m.step)
		}
		for _, from := range w.machines {
			if p := from.links[m.id]; p != nil && len(p.control)+len(p.batches) > 0 {
				events = append(events, func() { from.deliver(m) })
			}
		}
	}
	return events
}

func (m *machine) finishSync() {
	work := m.work
	m.work = nil
	m.member.Synced(work())
	m.step()
}

// deliver lets control messages overtake batches, as a real link does.
func (m *machine) deliver(to *machine) {
	queue := &m.links[to.id].control
	if len(*queue) == 0 {
		queue = &m.links[to.id].batches
	}
	message := (*queue)[0]
	*queue = (*queue)[1:]
	to.member.Receive(m.id, message)
	if to.step(); !m.frozen {
		m.step()
	}
}

// advance lets one thing happen, or else some time pass.
func (w *world) advance() {
	if events := w.events(); len(events) > 0 {
		w.now += 500 * time.Microsecond
		events[w.random.IntN(len(events))]()
	} else {
		w.now += 100 * time.Millisecond
	}
}

func (w *world) run(duration time.Duration) {
	for end := w.now + duration; w.now < end; {
		w.advance()
	}
}

func (w *world) until(what string, holds func() bool) {
	w.t.Helper()
	for deadline := w.now + time.Minute; !holds(); w.advance() {
		if w.now > deadline {
			for _, m := range w.machines {
				if m.member != nil {
					w.t.Logf("member %d: epoch %d, route %v, height %d, top %d", m.id, m.member.route.epoch, m.member.route.order, m.member.height(), m.member.top())
				}
			}
			w.t.Fatalf("waited in vain until %s", what)
		}
	}
}

func (m *machine) submit(request *wire.Request) {
	if err := m.member.Submit(request); !errors.Is(err, engine.ErrNoVote) && !errors.Is(err, engine.ErrBusy) {
		m.must(err)
	}
	m.step()
}

// add submits an entry. Adding the same one again is a retry.
func (m *machine) add(entry string) {
	request := wiretest.Sealed(wire.Request{}, entry)
	m.entries[request.Digest] = entry
	m.submit(&request)
}

func (m *machine) commit(entry string) {
	m.t.Helper()
	m.add(entry)
	m.until(entry+" commits", func() bool { return slices.Contains(m.read(), entry) })
}

// propose submits a change of the latest members, and returns its request's digest.
func (m *machine) propose(edit func(next *cluster.Membership)) digest.Digest {
	ring := m.history.Ring(m.history.Latest().Epoch, sign.Ed25519)
	next := ring.Successor()
	edit(&next)
	request, err := wiretest.Approved(ring, next).Request()
	m.must(err)
	m.submit(request)
	return request.Digest
}

func (m *machine) remove(id cluster.ID) digest.Digest {
	return m.propose(func(next *cluster.Membership) {
		next.Members = slices.DeleteFunc(next.Members, func(member cluster.Member) bool { return member.ID == id })
	})
}

// admit asks for a new member at a place in the order.
func (m *machine) admit(role cluster.Role, place int) {
	m.propose(func(next *cluster.Membership) {
		next.Members = slices.Insert(next.Members, place, cluster.Member{ID: next.NextID, Role: role, Key: wiretest.Signer(next.NextID).Public()})
		next.NextID++
	})
}

func (m *machine) read() (entries []string) {
	m.must(m.store.Reader().Read(0, func(_ merkle.Salt, entry []byte) bool {
		entries = append(entries, string(entry))
		return true
	}))
	return entries
}

// converge checks that every member comes to hold each acknowledged entry at its index, and nothing else.
func (w *world) converge() {
	w.t.Helper()
	w.until("all members are level", func() bool {
		if len(w.machines) < int(w.history.Latest().NextID) { // an admission was still under way
			w.calm()
		}
		return !slices.ContainsFunc(w.history.Latest().Members, func(member cluster.Member) bool {
			s := w.machines[member.ID].member.Status()
			return s.Height < uint64(len(w.blocks)) || s.AcceptedLength != s.Length || s.Voting == (member.Role == cluster.Observer)
		})
	})
	want := make([]string, len(w.acked))
	for entry, index := range w.acked {
		want[index] = entry
	}
	for _, member := range w.history.Latest().Members {
		if got := w.machines[member.ID].read(); !slices.Equal(got, want) {
			w.t.Fatalf("member %d holds %.20q, not %.20q", member.ID, got, want)
		}
	}
}

// load adds entries at a member while the world moves on, and leaves the last under way.
func (m *machine) load(name string, count int) {
	for i := range count {
		m.add(fmt.Sprint(name, i))
		for range 6 {
			m.advance()
		}
	}
}
