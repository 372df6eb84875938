package replica

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/server/transport"
)

func TestPortsShareOnlyWhatTheStoreAndTheRingLeave(t *testing.T) {
	for _, members := range []int{1, 6, 101, 500} {
		needed := ownDescriptors + memberDescriptors*members
		for descriptors := needed + 128; descriptors < 5000; descriptors += 37 {
			limits := shareDescriptors(descriptors, members, 1024)
			require.LessOrEqual(t, limits.handshakes+limits.admin+limits.clients+refusedClients, descriptors-needed)
			require.GreaterOrEqual(t, min(limits.handshakes, limits.admin, limits.clients), fewestConnections)
		}
	}
	require.Equal(t, connectionLimits{transport.MaxHandshakes, adminConnections, 1024}, shareDescriptors(65536, 101, 1024))
}
