package replica

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/base/sign"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/protocol/engine"
)

// healthy is the status of a voter in a ring of six, whose sequencer is member 1.
func healthy() engine.Status {
	membership := cluster.Membership{Protocol: cluster.ProtocolRing, Members: membersWith(1, 2, 3, 4, 5, 6)}
	for i := range membership.Members {
		membership.Members[i].Role = cluster.Voter
	}
	return engine.Status{Ring: cluster.NewRing(digest.Digest{}, membership, sign.Ed25519), Sequencer: 1, Adopted: true, Voting: true}
}

func TestALeavingReplicaWaitsOnlyForWhatCanHappen(t *testing.T) {
	status := healthy()
	require.True(t, handedOver(status, 2, 0))
	require.False(t, handedOver(status, 2, 1), "a request is in hand")
	require.False(t, handedOver(status, 1, 0), "it is the sequencer")
	status.Missing = []cluster.ID{5}
	require.True(t, handedOver(status, 1, 0), "nobody can take over")
	status.Missing = []cluster.ID{5, 6}
	require.True(t, handedOver(status, 2, 1), "nothing can commit")
}
