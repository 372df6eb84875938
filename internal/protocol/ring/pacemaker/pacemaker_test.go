package pacemaker_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/ring/ringtest"
)

func complained(r *ringtest.Replica) bool {
	r.Pacemaker.Watch()
	complaints, _ := ringtest.Take[*wire.Complaints](r)
	return len(complaints) > 0
}

func TestAReplicaComplainsOnceAndOnlyWhenWorkHasWaitedTooLong(t *testing.T) {
	r := ringtest.New(t, 6, 2)
	r.Pass(time.Minute)
	require.False(t, complained(r), "nothing waits")

	r.Deliver(1, r.Others().Batch(4))
	r.Pass(r.Pace.Timeout() - time.Millisecond)
	require.False(t, complained(r))
	r.Pass(time.Millisecond)
	require.True(t, complained(r))
	require.False(t, complained(r))
	require.Zero(t, r.Blocks.State.Current, "its own complaint ends nothing")
}

func TestAReplicaWithoutAQuorumDoesNotBlameTheSequencer(t *testing.T) {
	r := ringtest.New(t, 6, 2)
	r.Deliver(1, r.Others().Batch(4))
	r.Disconnected(4, false)
	r.Disconnected(5, false)
	r.Pass(time.Minute)
	require.False(t, complained(r))
}

func TestASequencerThatRefusesConnectionsIsNotWaitedFor(t *testing.T) {
	r := ringtest.New(t, 6, 2)
	r.Disconnected(0, true)
	require.True(t, complained(r))
}

func TestFPlusOneComplaintsEndAConfiguration(t *testing.T) {
	r := ringtest.New(t, 6, 2)
	o := r.Others()
	require.NoError(t, r.Pacemaker.Receive(o.Complaints(9, 4)))
	require.Zero(t, r.Blocks.State.Current)
	require.NoError(t, r.Pacemaker.Receive(o.Complaints(0, 5)))
	require.EqualValues(t, 1, r.Blocks.State.Current, "one member alone carries nobody further")
	require.Error(t, r.Pacemaker.Receive(o.Complaints(1, 0, 1, 3)), "no correct replica sends more than F+1")
}
