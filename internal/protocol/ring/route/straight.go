package route

import (
	"time"

	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/ring/peers"
)

// DefaultRate is 100 Mbps, in bytes a second.
const DefaultRate = 12_500_000

// Paths sends messages straight to those who need them while the load is light,
// which saves the laps, and leaves all else to the ring. Whatever the straight
// path loses, the ring's vectors find and its fallback links repair.
type Paths struct {
	*Router
	// AssumedRate is what links count as carrying until they have been full, and at most: beyond
	// it the processors are the limit, and the ring spares those too. Every member has the same.
	AssumedRate int

	lane    ownLane
	origins peers.Notes[straightOrigin]
	blocks  straightBlocks
	crowded bool // the ring leaves no room for straight blocks
}

// BeginEpoch starts on the ring.
func (s *Paths) BeginEpoch() {
	s.Router.BeginEpoch()
	s.lane.run = wire.StraightRun{}
}

// BeginConfiguration forgets how long blocks took from the last sequencer's place.
func (s *Paths) BeginConfiguration() {
	s.Router.BeginConfiguration()
	s.blocks = straightBlocks{}
}

// Connected also tells the peer by which path the replica's batches come.
func (s *Paths) Connected(p *peers.Peer) {
	s.Router.Connected(p)
	s.origins.Of(p.ID).run = wire.StraightRun{}
	if s.lane.straight() && s.Peers.IsVoter(p) {
		s.Send(p.ID, new(s.lane.run))
	}
}

// Straight reports whether the last block took the straight path.
func (s *Paths) Straight() bool { return s.blocks.straight }

// open reports whether every member knows the straight path.
func (s *Paths) open() bool { return s.Ring.Format >= 2 && s.Seated }

// transmit returns how long the uplink takes for that many bytes.
func (s *Paths) transmit(bytes int) time.Duration {
	return s.Meter.OnAssumedUplink(bytes, s.AssumedRate)
}

// toAll returns how long the uplink takes to send every other voter a message.
func (s *Paths) toAll(bytes int) time.Duration {
	const headerBytes = 90 // of its frame, TLS, TCP and IP
	return s.transmit((s.Ring.Size() - 1) * (bytes + headerBytes))
}
