package replica

import (
	"slices"
	"time"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/engine"
)

// farewell is how long links to former members stay, so that they learn of the change.
const farewell = 5 * time.Minute

// links is the node as its mesh sees it. Each link's reader drives the engine itself.
type links struct{ *Server }

func (n links) Connected(peer cluster.ID) {
	n.drive(func(e engine.Engine) { e.Connected(peer) })
}

func (n links) Disconnected(peer cluster.ID, refused bool) {
	n.hashers.wait(peer)
	n.drive(func(e engine.Engine) { e.Disconnected(peer, refused) })
}

func (n links) Drained(cluster.ID) { n.drive(func(engine.Engine) {}) }

func (n links) Receive(peer cluster.ID, message wire.Message) {
	switch m := message.(type) {
	case *wire.Batch:
		n.receiveBatch(peer, m)
		return
	case *wire.Extension:
		if handle := n.services[m.Topic]; handle != nil {
			handle(peer, m.Body)
			return
		}
	}
	n.drive(func(e engine.Engine) { e.Receive(peer, message) })
}

// receiveBatch does the costly part, hashing and checking a signature, outside the mutex.
func (n *Server) receiveBatch(peer cluster.ID, batch *wire.Batch) {
	// The engine cannot judge a batch before it has the earlier ones.
	if !n.hashers.busy(peer) && !n.wants(peer, batch) {
		return
	}
	ring := n.ring.Load()
	n.hashers.run(peer, batch, func() {
		if batch.Digest(); ring.Protocol == cluster.ProtocolRing {
			_ = batch.Verify(ring) // a success is remembered, and a failure is the engine's to judge
		}
	}, func() {
		n.drive(func(e engine.Engine) { e.Receive(peer, batch) })
	})
}

func (n *Server) wants(peer cluster.ID, batch *wire.Batch) bool {
	n.mutex.Lock()
	defer n.mutex.Unlock()
	wanted := n.engine != nil && n.engine.Wants(peer, batch)
	if !wanted {
		n.step()
	}
	return wanted
}

// followMembers links with the members that the store or cluster.toml knows,
// whichever is newer. It needs the mutex.
func (n *Server) followMembers() {
	stored := n.store.Memberships()
	n.ring.Store(n.ledger.Ring())
	if len(stored) > len(n.history) {
		n.history = stored
	}
	n.formerUntil = n.clock.now() + farewell
	n.mesh.SetPeers(peersOf(n.history[max(0, len(stored)-2):]))
}

// dismissFormerMembers waits while the replica is behind, and may need them. It needs the mutex.
func (n *Server) dismissFormerMembers() {
	if n.formerUntil != 0 && n.clock.now() > n.formerUntil && n.ring.Load().Epoch == n.history.Latest().Epoch {
		n.formerUntil = 0
		n.mesh.SetPeers(n.history.Latest().Members)
	}
}

// peersOf returns the latest members, and then any earlier one whose ID and key are free.
func peersOf(history cluster.History) (peers []cluster.Member) {
	for _, membership := range slices.Backward(history) {
		for _, member := range membership.Members {
			clashes := func(other cluster.Member) bool { return other.ID == member.ID || other.Key == member.Key }
			if !slices.ContainsFunc(peers, clashes) {
				peers = append(peers, member)
			}
		}
	}
	return peers
}
