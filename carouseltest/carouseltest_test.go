package carouseltest_test

import (
	"fmt"
	"io"
	"math/rand/v2"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel"
	"github.com/carousel-log/carousel/carouseltest"
)

// A sum adds what step makes of each entry.
type sum struct {
	total uint64
	step  func() uint64
}

func (s *sum) Apply(uint64, []byte) uint64 { s.total += s.step(); return s.total }
func (s *sum) Snapshot(w io.Writer) error  { _, err := fmt.Fprint(w, s.total); return err }
func (s *sum) Restore(r io.Reader) error   { _, err := fmt.Fscan(r, &s.total); return err }

// A verdict is a test that notes its failures, and is not failed by them.
type verdict struct {
	testing.TB
	mutex    sync.Mutex
	failures strings.Builder
}

func (v *verdict) Error(arguments ...any) { v.Errorf("%s", fmt.Sprint(arguments...)) }

func (v *verdict) Errorf(format string, arguments ...any) {
	v.mutex.Lock()
	defer v.mutex.Unlock()
	fmt.Fprintf(&v.failures, format+"\n", arguments...)
}

func TestStatesAreComparedWhenATestEnds(t *testing.T) {
	one := func() uint64 { return 1 }
	for name, c := range map[string]struct {
		step    func(id int) func() uint64
		failure string
	}{
		"deterministic": {func(int) func() uint64 { return one }, ""},
		"random":        {func(int) func() uint64 { return rand.Uint64 }, "after 1 entries, a snapshot of replica"},
		"one is odd":    {func(id int) func() uint64 { return func() uint64 { return uint64(id / 5) } }, "replica 5"},
		"one panics": {func(id int) func() uint64 {
			if id == 5 {
				return func() uint64 { panic("no") }
			}
			return one
		}, "replica 5 failed"},
	} {
		v := new(verdict)
		t.Run(name, func(t *testing.T) {
			v.TB = t
			newSum := func(id int) carousel.StateMachine[uint64] { return &sum{step: c.step(id)} }
			_, err := carouseltest.Start(v, 6, newSum, carousel.Options{}).Replica(0).Append(t.Context(), nil)
			require.NoError(t, err)
		})
		require.Contains(t, v.failures.String(), c.failure, name)
		require.Equal(t, c.failure == "", v.failures.Len() == 0, name)
	}
}

func TestFourReplicasOfAThirdOutliveTheirSequencer(t *testing.T) {
	newSum := func(int) carousel.StateMachine[uint64] { return &sum{step: func() uint64 { return 1 }} }
	c := carouseltest.StartThird(t, 4, newSum, carousel.Options{})
	c.Kill(0)
	_, err := c.Replica(1).Append(t.Context(), nil)
	require.NoError(t, err)
	c.Restart(0)
	_, err = c.Replica(0).Append(t.Context(), nil)
	require.NoError(t, err)
}
