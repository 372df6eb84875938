package recovery_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/ring/ringtest"
)

func TestAReplicaThatForgotSignsNothingBeforeAQuorumHasToldItHowFarItGot(t *testing.T) {
	r := ringtest.New(t, 6, 2)
	r.Guard.Start(true)
	tell := func(from cluster.ID, ownLane uint64) {
		r.Peers.Get(from).Vector = &wire.Vector{Proposed: 3, Lanes: []uint64{0, 0, ownLane, 0, 0, 0}}
		r.Guard.Step()
	}
	tell(0, 1)
	tell(1, 1)
	tell(3, 0)
	require.False(t, r.Guard.MaySign(), "too few have answered")
	tell(4, 0)
	require.False(t, r.Guard.MaySign(), "F+1 hold a batch of its own that it lacks")
	tell(1, 0)
	require.True(t, r.Guard.MaySign(), "one peer alone may be lying")
	require.EqualValues(t, 3, r.Guard.AbstainTo())

	r.Guard.BeginConfiguration()
	require.False(t, r.Guard.Abstains())
}
