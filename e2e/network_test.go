//go:build unix

package e2e

import (
	"context"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"maps"
	"net"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/carousel-log/carousel/internal/cli/localcluster"
	"github.com/carousel-log/carousel/internal/log/cluster"
)

// silence is how long a cut link lasts before it ends, as TCP would end it.
const silence = 3 * time.Second

// A network carries a cluster's traffic through relays in the test, so that it
// can be cut without root. A cut link goes silent, as with a pulled cable.
type network struct {
	*testbed
	keys   []ed25519.PublicKey
	secure []*tls.Config

	mutex sync.Mutex
	cuts  map[[2]int]bool
	// While lose is set, a reply to a client is dropped, and lose ends its connection.
	lose context.Context
}

func startNetwork(t *testing.T, replicas int) *network {
	return startNetworkOf(t, replicas, usualTolerance())
}

func startNetworkOf(t *testing.T, replicas int, tolerate cluster.Tolerance) *network {
	n := &network{testbed: emptyTestbed(t), cuts: map[[2]int]bool{}}
	addresses, err := localcluster.Loopback(reservePorts(t, replicas), replicas)
	check(t, err)
	var peers, clients []net.Listener
	for id := range addresses {
		peers, clients = append(peers, listen(t)), append(clients, listen(t))
		a := &addresses[id]
		a.PeerListen, a.ClientListen = a.Peer, a.Client
		a.Peer, a.Client = peers[id].Addr().String(), clients[id].Addr().String()
	}
	_, err = localcluster.Create(n.path(home), localcluster.Options{Addresses: addresses, Tolerate: tolerate})
	check(t, err)
	for id := range addresses {
		n.standIn(id)
	}
	for id, a := range addresses {
		go accept(peers[id], func(conn net.Conn) { n.relayPeer(conn, id, a.PeerListen) })
		go accept(clients[id], func(conn net.Conn) { n.relayClient(conn, a.ClientListen) })
	}
	n.startAll(replicas)
	return n
}

func listen(t *testing.T) net.Listener {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	t.Cleanup(func() { listener.Close() })
	return listener
}

func accept(listener net.Listener, serve func(net.Conn)) {
	for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
		go func() {
			defer conn.Close()
			serve(conn)
		}()
	}
}

// standIn lets the relay end a link's TLS as a replica. Only that tells it who dialed.
func (n *network) standIn(id int) {
	replica := n.replica(id)
	template := &x509.Certificate{Subject: pkix.Name{CommonName: replica.History.Identity().String()}}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, replica.Key.Public(), replica.Key)
	check(n.t, err)
	n.keys = append(n.keys, replica.Key.Public().(ed25519.PublicKey))
	n.secure = append(n.secure, &tls.Config{
		Certificates: []tls.Certificate{{Certificate: [][]byte{certificate}, PrivateKey: replica.Key}},
		NextProtos:   []string{"carousel/1"}, ClientAuth: tls.RequireAnyClientCert, InsecureSkipVerify: true,
	})
}

func (n *network) relayPeer(raw net.Conn, to int, address string) {
	in := tls.Server(raw, n.secure[to])
	if in.Handshake() != nil {
		return
	}
	dialer := in.ConnectionState().PeerCertificates[0].PublicKey
	from := slices.IndexFunc(n.keys, func(key ed25519.PublicKey) bool { return key.Equal(dialer) })
	pass := func() bool {
		for began := time.Now(); n.isCut(from, to); time.Sleep(10 * time.Millisecond) {
			if time.Since(began) > silence {
				return false
			}
		}
		return true
	}
	if !pass() {
		return
	}
	if out, err := tls.Dial("tcp", address, n.secure[from]); err == nil {
		go forward(in, out, pass)
		forward(out, in, pass)
	}
}

func (n *network) relayClient(in net.Conn, address string) {
	out, err := net.Dial("tcp", address)
	if err != nil {
		return
	}
	go forward(in, out, func() bool { return true })
	forward(out, in, func() bool {
		n.mutex.Lock()
		lose := n.lose
		n.mutex.Unlock()
		if lose == nil || lose.Err() != nil {
			return true
		}
		<-lose.Done()
		return false
	})
}

// forward asks pass before each piece, and before it passes on the end.
func forward(from, to net.Conn, pass func() bool) {
	defer to.Close()
	buffer := make([]byte, 32<<10)
	for {
		count, err := from.Read(buffer)
		if !pass() {
			return
		}
		if _, failure := to.Write(buffer[:count]); err != nil || failure != nil {
			return
		}
	}
}

func (n *network) isCut(a, b int) bool {
	n.mutex.Lock()
	defer n.mutex.Unlock()
	return n.cuts[[2]int{a, b}] || n.cuts[[2]int{b, a}]
}

func (n *network) cut(a, b int) {
	n.mutex.Lock()
	defer n.mutex.Unlock()
	n.cuts[[2]int{a, b}] = true
}

// split parts some replicas from all the others. Clients still reach both sides.
func (n *network) split(side ...int) {
	for other := range n.keys {
		for _, id := range side {
			if !slices.Contains(side, other) {
				n.cut(id, other)
			}
		}
	}
}

func (n *network) heal() {
	n.mutex.Lock()
	defer n.mutex.Unlock()
	clear(n.cuts)
}

// loseReplies holds back replies to clients. Its result drops the connections that had one.
func (n *network) loseReplies() (drop context.CancelFunc) {
	n.mutex.Lock()
	defer n.mutex.Unlock()
	n.lose, drop = context.WithCancel(n.t.Context())
	return drop
}

// healWithin mends the links among some replicas, and leaves the other cuts.
func (n *network) healWithin(side ...int) {
	n.mutex.Lock()
	defer n.mutex.Unlock()
	maps.DeleteFunc(n.cuts, func(link [2]int, _ bool) bool {
		return slices.Contains(side, link[0]) && slices.Contains(side, link[1])
	})
}
