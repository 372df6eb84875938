package localcluster

import (
	"cmp"
	"errors"
	"math/rand/v2"
	"net"
)

// The ports that FreePort picks from lie above the default cluster's, and below
// those that systems give to outgoing connections.
const (
	lowestFreePort  = 20000
	highestFreePort = 32000
)

// FreePort returns the first port of a run that so many replicas could use now.
func FreePort(replicas int) (int, error) {
	count := replicas * PortsPerReplica
	for range 100 {
		if first := lowestFreePort + rand.IntN(highestFreePort-lowestFreePort-count); free(first, count) {
			return first, nil
		}
	}
	return 0, errors.New("found no run of free ports")
}

func free(first, count int) bool {
	for port := first; port < first+count; port++ {
		listener, err := net.Listen("tcp", address(loopback, port))
		if err != nil {
			return false
		}
		listener.Close()
	}
	return true
}

// PreferredPort returns DefaultPort, or a free one if another cluster runs there.
func PreferredPort(replicas int) int {
	if checkRange(DefaultPort, replicas, replicas) != nil || free(DefaultPort, replicas*PortsPerReplica) {
		return DefaultPort
	}
	port, _ := FreePort(replicas)
	return cmp.Or(port, DefaultPort)
}
