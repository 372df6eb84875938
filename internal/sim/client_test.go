package sim

import (
	"context"
	"crypto/ed25519"
	"net"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/base/merkle"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/remote"
	"github.com/carousel-log/carousel/internal/server/api"
	"github.com/carousel-log/carousel/internal/server/api/apitest"
	"github.com/carousel-log/carousel/internal/settings/access"
	"github.com/carousel-log/carousel/internal/settings/config"
)

// A servedScene runs on beside its test, with the real service in front of each
// machine, so that the real client meets the simulator's liars.
type servedScene struct {
	*scene
	mutex    sync.Mutex // held to touch the world
	backends []*backend
	client   *config.Client
}

// serve gives each member an address, in an epoch of its own. The scene's keys must be real.
func serve(s *scene) *servedScene {
	served, listeners := &servedScene{scene: s}, map[cluster.ID]net.Listener{}
	s.changeTo(func(_ *world, next *cluster.Membership) {
		for i, member := range next.Members {
			listener, err := net.Listen("tcp", "127.0.0.1:0")
			require.NoError(s.t, err)
			listeners[member.ID], next.Members[i].ClientAddress = listener, listener.Addr().String()
		}
	})
	s.runFor(time.Second)
	token, grant := access.NewToken("test", access.Append)
	served.client = &config.Client{History: s.history, DefaultToken: token}
	for _, m := range s.machines {
		b := &backend{served: served, machine: m, later: make(chan struct{})}
		served.backends = append(served.backends, b)
		secret := secretOf(m.index)
		apitest.Serve(s.t, b, m.id, ed25519.NewKeyFromSeed(secret[:]), grant, listeners[m.id])
	}
	var running sync.WaitGroup
	running.Go(served.run)
	s.t.Cleanup(running.Wait)
	return served
}

func (s *servedScene) lock() (unlock func()) {
	s.mutex.Lock()
	return s.mutex.Unlock
}

func (s *servedScene) run() {
	for ticks := time.Tick(time.Millisecond); s.t.Context().Err() == nil; <-ticks {
		unlock := s.lock()
		s.runFor(10 * time.Millisecond)
		for _, b := range s.backends {
			b.answer()
		}
		unlock()
	}
}

// connect returns a client that tries the liar, member 0, first.
func (s *servedScene) connect() *remote.Cluster {
	c := remote.New(s.client, remote.Options{Prefer: new(cluster.ID(0))})
	s.t.Cleanup(c.Close)
	return c
}

// A backend is a machine as the service sees it.
type backend struct {
	served  *servedScene
	machine *machine
	later   chan struct{}
	waiting []*awaited

	pads bool                                      // it commits a longer copy in each request's place
	head func(*wire.Certificate) *wire.Certificate // what it claims as its last block
	fork []byte                                    // if set, it serves this as the only entry
}

type awaited struct {
	requests []*wire.Request // the client's, and then any that a liar tries first
	since    time.Duration
	result   chan ledger.Result
}

func (b *backend) offer(request *wire.Request) {
	b.machine.drive(eventCall, func() { _ = b.machine.replica.Submit(request) })
}

func (b *backend) Submit(_ context.Context, request *wire.Request) (<-chan ledger.Result, error) {
	defer b.served.lock()()
	a := &awaited{[]*wire.Request{request}, b.served.now, make(chan ledger.Result, 1)}
	if b.waiting = append(b.waiting, a); b.pads {
		a.requests = append(a.requests, padded(request))
	}
	b.offer(a.requests[len(a.requests)-1])
	return a.result, nil
}

func (b *backend) SubmitAmong(ctx context.Context, request *wire.Request, _ int) (<-chan ledger.Result, error) {
	return b.Submit(ctx, request)
}

// answer gives up on a liar's copy that does not land, and orders the client's request after all.
func (b *backend) answer() {
	b.waiting = slices.DeleteFunc(b.waiting, func(a *awaited) bool {
		last := len(a.requests) - 1
		first, found := b.machine.ledger.Find(a.requests[last].Digest)
		if found {
			a.result <- ledger.Result{Verdict: ledger.Applied, First: first}
		} else if last > 0 && b.served.now > a.since+100*time.Millisecond {
			a.requests = a.requests[:1]
			b.offer(a.requests[0])
		}
		return found
	})
	close(b.later)
	b.later = make(chan struct{})
}

func (b *backend) Head() (*wire.Certificate, <-chan struct{}) {
	defer b.served.lock()()
	head := b.machine.store.Reader().Certificate()
	if b.head != nil {
		head = b.head(head)
	}
	return head, b.later
}

func (b *backend) Read(from uint64, visit func(merkle.Salt, []byte) bool) error {
	defer b.served.lock()()
	if b.fork != nil {
		visit(merkle.Salt{}, b.fork)
		return nil
	}
	return b.machine.store.Reader().Read(from, visit)
}

func (b *backend) Prove(first, count, length uint64) ([]digest.Digest, error) {
	defer b.served.lock()()
	return b.machine.store.Reader().Prove(first, count, length)
}

func (b *backend) Transitions(epoch uint64) ([]wire.Transition, error) {
	defer b.served.lock()()
	all := b.machine.store.Reader().Transitions()
	return all[min(epoch, uint64(len(all))):], nil
}

func (b *backend) Find(ids []ledger.RequestID) ([]api.Found, uint64) {
	defer b.served.lock()()
	return api.FindIn(b.machine.ledger, ids)
}

func (b *backend) Status() api.Status {
	defer b.served.lock()()
	return api.Status{Status: b.machine.replica.Status(), ID: b.machine.id}
}

// lies are what the founder of a grown cluster tells clients, beside what it tells the other members.
var lies = map[string]func(*backend){
	"longer copies": func(b *backend) { b.pads = true },
	"no votes": func(b *backend) {
		b.head = func(truth *wire.Certificate) *wire.Certificate { return &wire.Certificate{Header: truth.Header} }
	},
	"retired keys": func(b *backend) {
		w := b.machine.world
		b.fork = []byte("forged")
		forged := w.forgeCertificate(wire.Header{Height: 1, Length: 1, Root: merkle.Leaf(merkle.Salt{}, b.fork), Next: w.ring().Digest()})
		b.head = func(*wire.Certificate) *wire.Certificate { return forged }
	},
}

func TestNoLiarDeceivesTheRealClient(t *testing.T) {
	for name, lie := range lies {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := serve(grown(t, func(s *settings) { s.realSignatures = true }))
			unlock := s.lock()
			l := new(gang).enrol(s.machines[0])
			l.keepRetiredKeys()
			l.voteForAll()
			lie(s.backends[0])
			unlock()
			s.checkAppends()
			s.checkReads()
		})
	}
}

func (s *servedScene) log() []string {
	defer s.lock()()
	return slices.Clone(s.checker.entries)
}

// checkAppends demands that each acknowledgement is of that very request: no padding follows it, and a key keeps its index.
func (s *servedScene) checkAppends() {
	for _, key := range []string{"", "key"} {
		text := "with the key: " + key
		index, err := s.connect().Append(s.t.Context(), key, []byte(text))
		require.NoError(s.t, err)
		require.Eventually(s.t, func() bool { return len(s.log()) > int(index) }, time.Minute, time.Millisecond)
		require.Equal(s.t, []string{text}, s.log()[index:])
	}
}

func (s *servedScene) checkReads() {
	var read []string
	c := s.connect()
	require.NoError(s.t, c.Read(s.t.Context(), 0, remote.All, func(page *remote.Page) error {
		for _, entry := range page.Entries.All() {
			read = append(read, string(entry))
		}
		return nil
	}))
	require.Equal(s.t, s.log(), read)

	receipt, err := s.connect().Receipt(s.t.Context(), 0, 0)
	require.NoError(s.t, err)
	require.Equal(s.t, read[0], string(receipt.Entry))
	require.NoError(s.t, receipt.Verify(s.client.History[:1]))
	require.NoError(s.t, receipt.Present(s.client.History))
}
