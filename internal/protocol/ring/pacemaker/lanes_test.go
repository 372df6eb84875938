package pacemaker_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/ring/ringtest"
)

func TestABacklogCountsAgainstTheSequencerUnlessEachBlockTakesAFullRation(t *testing.T) {
	for taken, tooSlow := range map[int]bool{1: true, 32: false} {
		r := ringtest.New(t, 6, 2)
		o := r.Others()
		for range 64 {
			r.Deliver(1, o.Batch(4))
		}
		line, _ := r.Batches.Of(4).Line()
		outcome := new(ledger.Outcome)
		for _, held := range line[:taken] {
			outcome.Batches = append(outcome.Batches, held.Summary)
		}
		for range 20 {
			r.Pass(time.Second / 2)
			r.Pacemaker.Committing([]*ledger.Outcome{outcome})
			r.Pacemaker.Watch()
		}
		require.Equal(t, tooSlow, r.Pace.TooSlow(), "%d batches a block", taken)
	}
}

func TestAReplicaComplainsOfLastingSlownessBeforeAnyTimeout(t *testing.T) {
	r := ringtest.New(t, 6, 2)
	require.False(t, complained(r))
	for range 30 {
		r.Pace.Waited(2*time.Second, 2*time.Second)
	}
	require.True(t, complained(r))
}

func TestABatchThatOvertookAnotherIsTimedFromThatOne(t *testing.T) {
	r := ringtest.New(t, 6, 2)
	o := r.Others()
	first, second := o.Batch(4), o.Batch(4)
	r.Deliver(4, &wire.StraightRun{First: 1}, second)
	r.Pass(20 * time.Second)
	r.Deliver(4, first)
	line, _ := r.Batches.Of(4).Line()
	require.Len(t, line, 2)
	require.Equal(t, r.Time, line[1].Arrived)
}

func TestASequencerInheritsTheArrearsAndHasATimeoutForWhatWaits(t *testing.T) {
	r := ringtest.New(t, 6, 2)
	o := r.Others()
	r.Deliver(1, o.Batch(4))
	r.Pace.Waited(time.Minute, time.Minute)
	r.Pass(time.Millisecond)
	r.Deliver(4, o.Complaints(0, 4, 5))
	r.Sent = nil
	require.False(t, r.Pace.TooSlow())
	r.Pace.Waited(r.Pace.Timeout()/4, time.Minute)
	require.True(t, r.Pace.TooSlow())
	require.False(t, complained(r))
	r.Pass(r.Pace.Timeout())
	require.True(t, complained(r))
}
