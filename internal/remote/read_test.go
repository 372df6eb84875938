package remote

import (
	"context"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/server/api"
	"github.com/carousel-log/carousel/internal/server/api/apitest"
)

var abcd = []string{"a", "b", "c", "d"}

// readers are all the calls that return entries. Each returns the whole log.
var readers = map[string]func(*testing.T, *witness) []string{
	"read": func(t *testing.T, w *witness) []string { return w.readAll(t) },
	"follow": func(t *testing.T, w *witness) (texts []string) {
		require.NoError(t, w.Follow(t.Context(), 0, 4, collect(&texts)))
		return texts
	},
	"receipt": func(t *testing.T, w *witness) (texts []string) {
		for index := range uint64(4) {
			receipt, err := w.Receipt(t.Context(), index, 0)
			require.NoError(t, err)
			require.NoError(t, receipt.Verify(w.settings.History))
			texts = append(texts, string(receipt.Entry))
		}
		return texts
	},
}

func TestReadersPassOverALiarAndNameIt(t *testing.T) {
	lies := map[string]func(*apitest.State){
		"alters": func(s *apitest.State) { s.Entries[1] = []byte("x") },
		"omits": func(s *apitest.State) {
			s.Entries, s.Salts = slices.Delete(s.Entries, 1, 2), slices.Delete(s.Salts, 1, 2)
		},
		"reorders": func(s *apitest.State) {
			slices.Reverse(s.Entries)
			slices.Reverse(s.Salts)
		},
		"forges": nil,
	}
	for call, read := range readers {
		for name, lie := range lies {
			t.Run(call+" "+name, func(t *testing.T) {
				c, w := start(t, apitest.Options{})
				c.Append(abcd...)
				if c.Replicas[0].Misbehave(claiming(lie)); lie == nil {
					c.Replicas[0].Misbehave(forging(c, "v", "w", "x", "y", "z"))
				}
				require.Equal(t, abcd, read(t, w))
				require.ErrorIs(t, w.reason(0), ErrLie)
			})
		}
	}
}

func TestReadersSeePastAReplicaThatHidesEntries(t *testing.T) {
	faults := map[string]func(*testing.T, *apitest.Cluster) apitest.Fault{
		"stale":  func(_ *testing.T, c *apitest.Cluster) apitest.Fault { return c.Stale() },
		"frozen": func(t *testing.T, _ *apitest.Cluster) apitest.Fault { return frozen(t.Context()) },
		"trims": func(*testing.T, *apitest.Cluster) apitest.Fault {
			return reporting(func(s *api.Status) { s.FirstIndex = 3 })
		},
		"boasts": func(*testing.T, *apitest.Cluster) apitest.Fault {
			return reporting(func(s *api.Status) { s.AcceptedLength, s.Ending = math.MaxUint64, true })
		},
	}
	for call, read := range readers {
		for name, fault := range faults {
			t.Run(call+" "+name, func(t *testing.T) {
				c, _ := start(t, apitest.Options{})
				c.Append("a", "b")
				c.Replicas[0].Misbehave(fault(t, c))
				c.Append("c", "d")
				require.Equal(t, abcd, read(t, connectTo(t, c, Options{Patience: 200 * time.Millisecond})))
			})
		}
	}
}

// accepting makes all the replicas accept what comes next, and none learn that it has committed.
func accepting(c *apitest.Cluster, edit func(*api.Status)) {
	fault := c.Stale()
	fault.Status = edit
	for _, r := range c.Replicas {
		r.Misbehave(fault)
	}
}

// awaitQuestions returns once a read has had several rounds of stale answers.
func awaitQuestions(t *testing.T, c *apitest.Cluster) {
	require.Eventually(t, func() bool { return c.Replicas[1].Statuses.Load()+c.Replicas[2].Statuses.Load() > 4 }, time.Minute, time.Millisecond)
}

func TestAFreshReadWaitsForWhatOnlyOneReplicaKnowsHasCommitted(t *testing.T) {
	for name, edit := range map[string]func(*api.Status){
		"a block":             func(s *api.Status) { s.AcceptedLength = 2 },
		"the end of an epoch": func(s *api.Status) { s.Ending = true },
		"in recovery":         func(s *api.Status) { s.Recovering = true },
	} {
		t.Run(name, func(t *testing.T) {
			c, w := start(t, apitest.Options{})
			c.Append("a")
			accepting(c, edit)
			c.Append("acknowledged")
			var texts []string
			done := make(chan error)
			go func() { done <- w.Read(t.Context(), 0, All, collect(&texts)) }()
			awaitQuestions(t, c)
			for _, r := range c.Replicas {
				r.Misbehave(apitest.Fault{})
			}
			require.NoError(t, <-done)
			require.Equal(t, []string{"a", "acknowledged"}, texts)
		})
	}
}

func TestAFreshReadAsksAgainIfAcceptedBlocksAreDropped(t *testing.T) {
	c, w := start(t, apitest.Options{})
	c.Append("a")
	accepting(c, func(s *api.Status) { s.AcceptedLength = 9 })
	done := make(chan error)
	go func() { done <- w.Read(t.Context(), 0, All, collect(new([]string))) }()
	awaitQuestions(t, c)
	accepting(c, nil)
	require.NoError(t, <-done)
}

func TestFollowingResumesElsewhere(t *testing.T) {
	c, w := start(t, apitest.Options{})
	c.Append("entry 0")
	var texts []string
	require.NoError(t, w.Follow(t.Context(), 0, 10, func(page *Page) error {
		if page.First == 4 {
			c.Replicas[0].Stop()
		}
		c.Append(numbered(11)[page.First+1])
		return collect(&texts)(page)
	}))
	require.Equal(t, numbered(10), texts)
}

func TestAnIdleLogDoesNotTimeOutAFollower(t *testing.T) {
	c, _ := start(t, apitest.Options{Replicas: 1})
	ctx, cancel := context.WithCancel(t.Context())
	done := make(chan error)
	go func() {
		done <- connectTo(t, c, Options{Timeout: 3 * time.Second, Patience: time.Second}).Follow(ctx, 0, All, nil)
	}()
	require.Eventually(t, func() bool { return c.Replicas[0].Statuses.Load() > 7 }, time.Minute, 10*time.Millisecond)
	cancel()
	require.ErrorIs(t, <-done, context.Canceled)
}

func TestATrimmedReadNamesTheFirstIndexKept(t *testing.T) {
	c, w := start(t, apitest.Options{})
	c.Append(abcd...)
	for i, r := range c.Replicas {
		r.Misbehave(reporting(func(s *api.Status) { s.FirstIndex = 3 - uint64(i%2) }))
	}
	var trimmed *TrimmedError
	require.ErrorAs(t, w.Read(t.Context(), 0, All, nil), &trimmed)
	require.EqualValues(t, 2, trimmed.First)
}

func TestOneReplicaShowsWhatItHasCommitted(t *testing.T) {
	c, _ := start(t, apitest.Options{})
	c.Append("a")
	c.Replicas[3].Misbehave(c.Stale())
	c.Append("b")
	require.Equal(t, []string{"a"}, connectTo(t, c, Options{Only: new(cluster.ID(3))}).readAll(t))
	require.Zero(t, c.Replicas[0].Statuses.Load())
	_, err := connectTo(t, c, Options{Only: new(cluster.ID(9))}).Length(t.Context())
	require.ErrorIs(t, err, errNoMember)
}

func TestRangesStopAtTheirCountOrTheEnd(t *testing.T) {
	c, w := start(t, apitest.Options{})
	require.Empty(t, w.readAll(t))
	c.Append(abcd...)
	for _, r := range []struct{ from, count, want uint64 }{{1, 2, 2}, {3, 9, 1}, {4, All, 0}, {All, 2, 0}, {0, 0, 0}} {
		var texts []string
		require.NoError(t, w.Read(t.Context(), r.from, r.count, collect(&texts)))
		require.Len(t, texts, int(r.want))
	}
	_, err := w.Receipt(t.Context(), 4, 0)
	require.ErrorContains(t, err, "the log has 4 entries")
}

func FuzzPage(f *testing.F) {
	log := apitest.NewLog(cluster.Membership{Remembered: 1, NextID: 1, Members: []cluster.Member{apitest.Member(0, "")}}, nil)
	log.Append("a")
	s := log.State()
	f.Add([]byte("\x00\x00\x00\x01a"), s.Salts[0][:], []byte{}, uint64(0))
	f.Fuzz(func(t *testing.T, packed, salts, path []byte, first uint64) {
		page := Page{First: first, salts: salts, path: path, certificate: s.Certificate}
		if page.fill(packed, All) == nil {
			require.Equal(t, "a", string(page.Entries.Packed()[wire.EntryOverhead:]))
			require.Zero(t, first)
		}
	})
}
