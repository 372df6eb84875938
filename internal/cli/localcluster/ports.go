package localcluster

import (
	"cmp"
	"errors"
	"math/rand/v2"
	"net"
)

// The ports that ReservePorts picks from lie above the default cluster's, and below
// those that systems give to outgoing connections.
const (
	lowestFreePort  = 20000
	highestFreePort = 32000
)

// ReservePorts returns the first port of a run that so many replicas could use now.
// Until release, it listens on each replica's spare port, so that no other
// caller, in any process, takes the run while a replica is down.
func ReservePorts(replicas int) (first int, release func(), err error) {
	for range 100 {
		first = lowestFreePort + PortsPerReplica*rand.IntN((highestFreePort-lowestFreePort)/PortsPerReplica-replicas)
		if release, free := reserve(first, replicas); free {
			return first, release, nil
		}
	}
	return 0, func() {}, errors.New("found no run of free ports")
}

func reserve(first, replicas int) (release func(), free bool) {
	var spares []net.Listener
	release = func() {
		for _, listener := range spares {
			listener.Close()
		}
	}
	// From the top, so that a reserved run is noticed before its other ports are touched.
	for offset := replicas*PortsPerReplica - 1; offset >= 0; offset-- {
		listener, err := net.Listen("tcp", address(loopback, first+offset))
		if err != nil {
			release()
			return nil, false
		}
		if offset%PortsPerReplica == PortsPerReplica-1 {
			spares = append(spares, listener)
		} else {
			listener.Close()
		}
	}
	return release, true
}

// PreferredPort returns DefaultPort, or a free one if another cluster runs there.
func PreferredPort(replicas int) int {
	if checkRange(DefaultPort, replicas, replicas) != nil {
		return DefaultPort
	}
	port := DefaultPort
	release, free := reserve(port, replicas)
	if !free {
		port, release, _ = ReservePorts(replicas)
	}
	release()
	return cmp.Or(port, DefaultPort)
}
