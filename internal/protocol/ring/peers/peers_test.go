package peers_test

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/protocol/ring/peers"
	"github.com/carousel-log/carousel/internal/protocol/ring/ringtest"
)

func TestOnlyWhatMoreThanFPeersClaimIsVouchedFor(t *testing.T) {
	r := ringtest.New(t, 11, 0)
	claims := map[cluster.ID]uint64{1: 900, 2: 800, 3: 7}
	require.EqualValues(t, 7, r.Peers.Vouched(peers.Anyone, func(p *peers.Peer) uint64 { return claims[p.ID] }))
}

func TestPeersAreTakenInTurnWhileTheyHaveALink(t *testing.T) {
	r := ringtest.New(t, 4, 0)
	r.Disconnected(2, false)
	first, second, third := r.Peers.Rotate(peers.Anyone), r.Peers.Rotate(peers.Anyone), r.Peers.Rotate(peers.Anyone)
	require.ElementsMatch(t, []cluster.ID{1, 3}, []cluster.ID{first.ID, second.ID})
	require.Same(t, first, third)
	require.Equal(t, []cluster.ID{2}, r.Peers.Missing())
	require.Equal(t, 2, r.Peers.VotersUp())
}

func TestAllFTogetherGetATenthOfTheTime(t *testing.T) {
	for _, size := range []int{6, 31, 101} {
		r := ringtest.New(t, size, 0)
		var worked time.Duration
		for began := r.Time; r.Time-began < 10*time.Minute; {
			r.Peers.Charge(r.Peers.Get(1), time.Millisecond)
			worked += time.Millisecond
			r.Pass(time.Millisecond + r.Paused[1])
			clear(r.Paused)
		}
		require.InEpsilon(t, time.Minute, worked*time.Duration(r.Ring.Faulty()), 0.05, "%d replicas", size)
	}
}

func TestAMessageIsChargedForItsSignaturesAndNotForItsKind(t *testing.T) {
	untilPaused := func(votes int) (messages int) {
		r := ringtest.New(t, 31, 2)
		o := r.Others()
		proposal := o.Propose(o.Batch(0))
		r.Deliver(1, proposal)
		forged := o.Votes(proposal, votes)
		for i := range forged.Votes {
			forged.Votes[i].Signature[40]++
		}
		for ; r.Paused[9] == 0; messages++ {
			r.Receive(9, forged)
		}
		return messages
	}
	require.Greater(t, untilPaused(1), 10*untilPaused(31))
}

func TestWhatBringsNewsIsFree(t *testing.T) {
	r := ringtest.New(t, 6, 2)
	o := r.Others()
	large := strings.Repeat("x", 512<<10)
	for range 200 {
		r.Deliver(1, o.Commit(o.Batch(0, o.Request(large)))...)
	}
	require.EqualValues(t, 200, r.Length)
	require.Empty(t, r.Paused)

	old := r.Others()
	stale := old.Batch(0, old.Request(large))
	for range 200 {
		r.Wants(1, stale)
	}
	require.NotZero(t, r.Paused[1], "a source that sends what is not wanted is charged for its bytes")
}
