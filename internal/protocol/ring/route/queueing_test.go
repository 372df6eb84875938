package route_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/ring/ringtest"
)

const (
	nearOrigin, farOrigin cluster.ID = 1, 9

	nearTrip, farTrip = 100 * time.Microsecond, 40 * time.Millisecond
)

// A wideSequencer leads 22 voters, of which one is near.
type wideSequencer struct {
	*ringtest.Replica
	others *ringtest.Others
}

func newWideSequencer(t *testing.T) wideSequencer {
	r := ringtest.NewThird(t, 22, 0)
	r.Trips = map[cluster.ID]time.Duration{}
	for id := range cluster.ID(21) {
		r.Trips[id+1] = farTrip
	}
	r.Trips[nearOrigin] = nearTrip
	return wideSequencer{r, r.Others()}
}

func (s wideSequencer) propose(t *testing.T, origin cluster.ID) *wire.Proposal {
	s.Deliver(origin, &wire.StraightRun{First: 1}, s.others.Batch(origin))
	proposals, _ := ringtest.Take[*wire.Proposal](s.Replica)
	require.NotEmpty(t, proposals)
	require.True(t, proposals[0].Straight)
	return proposals[0]
}

// commit has a block take that long, and returns who is then sent its certificate.
func (s wideSequencer) commit(t *testing.T, origin cluster.ID, took time.Duration) []cluster.ID {
	proposal := s.propose(t, origin)
	s.Pass(took)
	s.Deliver(2, s.others.Votes(proposal, s.Ring.Quorum()))
	require.Equal(t, proposal.Block.Length, s.Length)
	return s.certified()
}

func (s wideSequencer) certified() []cluster.ID {
	_, to := ringtest.Take[*wire.Votes](s.Replica)
	return to
}

func TestOnlyAFarOriginIsSentTheVotes(t *testing.T) {
	require.EqualValues(t, 1, newWideSequencer(t).propose(t, farOrigin).Collectors)
	require.Zero(t, newWideSequencer(t).propose(t, nearOrigin).Collectors)

	for collectors, want := range [][]cluster.ID{{0}, {0, 3}} {
		r := ringtest.NewThird(t, 7, 2)
		o := r.Others()
		batch := o.Batch(3)
		proposal := straight(*o.Propose(batch))
		proposal.Collectors = uint16(collectors)
		r.Deliver(3, &wire.StraightRun{First: 1}, batch)
		r.Deliver(0, proposal)
		r.Sent = nil
		r.Deliver(0, o.LockVotes(proposal, r.Ring.Quorum()))
		_, to := ringtest.Take[*wire.Votes](r)
		require.ElementsMatch(t, want, to)
	}
}

func TestPromptBlocksAreCertifiedToAllAtOnce(t *testing.T) {
	s := newWideSequencer(t)
	to := s.commit(t, nearOrigin, 2*farTrip)
	require.Equal(t, nearOrigin, to[0])
	require.Greater(t, len(to), 4)
}

func TestWhileBlocksQueueOnlyTheOriginIsCertifiedAtOnce(t *testing.T) {
	s := newWideSequencer(t)
	require.Equal(t, []cluster.ID{nearOrigin}, s.commit(t, nearOrigin, 10*farTrip))
	require.Equal(t, []cluster.ID{farOrigin}, s.commit(t, farOrigin, farTrip), "and collecting votes is no longer worth its work")

	s.Pass(s.Pace.Patience()*3/4 - farTrip)
	s.Settle()
	sent, to := ringtest.Take[*wire.Votes](s.Replica)
	require.Greater(t, len(to), 4, "before the others look for it elsewhere")
	for _, votes := range sent {
		require.EqualValues(t, 2, votes.Block.Height)
	}
}

func TestAHeldCertificateLeavesBeforeTheOthersWindowFills(t *testing.T) {
	s := newWideSequencer(t)
	blocks := 1
	for to := s.commit(t, nearOrigin, time.Second); len(to) == 1; to = s.commit(t, nearOrigin, 0) {
		blocks++
		require.Less(t, blocks, wire.Window+1)
	}
	require.Greater(t, blocks, 2)
}

func TestBlocksComeLessOftenWhileTheyQueueWithinABound(t *testing.T) {
	gapAfter := func(took time.Duration) time.Duration {
		s := newWideSequencer(t)
		s.commit(t, nearOrigin, took)
		return s.Router.BlockGap(new(wire.Block), 0, time.Second)
	}
	require.Less(t, gapAfter(2*farTrip), 10*time.Millisecond)
	require.Greater(t, gapAfter(4*farTrip), 50*time.Millisecond)
	require.Less(t, gapAfter(20*farTrip), 100*time.Millisecond)
}

func TestASlowSequencerCannotSpaceAnOriginsBatchesBySeconds(t *testing.T) {
	r := ringtest.New(t, 101, 2)
	o := r.Others()
	batch := o.Batch(3)
	proposal := straight(*o.Propose(batch))
	r.Deliver(3, &wire.StraightRun{First: 1}, batch)
	r.Deliver(0, proposal)
	r.Meter.Sleeping(r.Time) // so that no timer is late
	r.Pass(1400 * time.Millisecond)
	r.Deliver(0, o.Votes(proposal, r.Ring.Quorum()))
	require.NoError(t, r.Submit(new(o.Request("own"))))
	for origin := cluster.ID(3); origin < 101; origin++ {
		r.Deliver(origin, &wire.StraightRun{First: 1}, o.Batch(origin))
	}
	require.InDelta(t, time.Second/2, r.Router.BatchGap(time.Millisecond), float64(100*time.Millisecond))
}
