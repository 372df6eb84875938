package pacemaker_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/log/ledger"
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
