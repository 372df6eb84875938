package localcluster

import (
	"cmp"
	"fmt"
	"net"
	"strconv"
	"strings"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/settings/config"
)

const (
	// DefaultPort leaves room for the largest cluster below the ports that
	// systems give to outgoing connections.
	DefaultPort = 17400
	// PortsPerReplica are for peers, clients and metrics, with one to spare.
	PortsPerReplica = 4

	loopback = "127.0.0.1"
	maxPort  = 65535
)

// Addresses say where a replica is found, and where it listens if that differs.
type Addresses struct {
	Peer, Client                          string
	PeerListen, ClientListen, AdminListen string
}

// Loopback gives each replica the next ports of this machine.
func Loopback(port, replicas int) ([]Addresses, error) {
	port = cmp.Or(port, DefaultPort)
	if err := checkRange(port, replicas, replicas); err != nil {
		return nil, err
	}
	all := make([]Addresses, replicas)
	for i := range all {
		first := port + i*PortsPerReplica
		all[i] = Addresses{Peer: address(loopback, first), Client: address(loopback, first+1), AdminListen: address(loopback, first+2)}
	}
	return all, nil
}

// Named gives each replica a host of its own, whose name is the pattern with
// the replica's id in place of {id}. They listen on every interface.
func Named(pattern string, port, replicas int) ([]Addresses, error) {
	if !strings.Contains(pattern, "{id}") {
		return nil, fmt.Errorf("the host name %q needs {id} in it, as in replica-{id}.example.org", pattern)
	}
	if err := checkRange(port, 1, replicas); err != nil {
		return nil, err
	}
	all := make([]Addresses, replicas)
	for i := range all {
		host := strings.ReplaceAll(pattern, "{id}", strconv.Itoa(i))
		all[i] = Addresses{address(host, port), address(host, port+1), address("", port), address("", port+1), address("", port+2)}
	}
	return all, nil
}

func checkRange(port, perHost, replicas int) error {
	if replicas < 1 || replicas > cluster.MaxMembers {
		return fmt.Errorf("a cluster has from 1 to %d replicas, not %d", cluster.MaxMembers, replicas)
	}
	if last := port + perHost*PortsPerReplica - 1; port < 1 || port > maxPort || last > maxPort {
		return fmt.Errorf("the replicas need ports %d to %d, and ports run from 1 to %d", port, last, maxPort)
	}
	return nil
}

func address(host string, port int) string { return net.JoinHostPort(host, strconv.Itoa(port)) }

// checkOwnAddresses says why a replica could not be dialled, or listen, at all its addresses.
func checkOwnAddresses(contact config.Contact, settings config.Settings) error {
	if overlap(contact.PeerAddress, contact.ClientAddress) {
		return fmt.Errorf("%s is the address both for peers and for clients; give each a port of its own", contact.PeerAddress)
	}
	settings.ListenAs(contact.Member(0, cluster.Voter))
	purposes, listeners := []string{"peers", "clients", "metrics"}, []string{settings.PeerListen, settings.ClientListen, settings.AdminListen}
	for i := range listeners {
		for j := range i {
			if overlap(listeners[j], listeners[i]) {
				return fmt.Errorf("it cannot listen both for %s at %s and for %s at %s; give each a port of its own", purposes[j], listeners[j], purposes[i], listeners[i])
			}
		}
	}
	return nil
}

// overlap reports whether two addresses share a port, on one host or on every interface.
func overlap(a, b string) bool {
	hostA, portA := splitAddress(a)
	hostB, portB := splitAddress(b)
	return portA != 0 && portA == portB && (hostA == hostB || hostA == "" || hostB == "")
}

// splitAddress gives each host one spelling, which is empty for every interface.
func splitAddress(address string) (host string, port int) {
	host, digits, _ := net.SplitHostPort(address)
	port, _ = strconv.Atoi(digits)
	switch ip := net.ParseIP(host); {
	case ip.IsUnspecified():
		return "", port
	case ip != nil:
		return ip.String(), port
	case strings.EqualFold(host, "localhost"):
		return loopback, port
	}
	return strings.ToLower(strings.TrimSuffix(host, ".")), port
}
