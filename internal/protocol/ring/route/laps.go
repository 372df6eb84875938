package route

import (
	"math"
	"slices"
	"time"

	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/ring/broadcast"
	"github.com/carousel-log/carousel/internal/protocol/ring/peers"
)

// Where links are the limit, an origin sends a batch whenever one of its own has been round
// the ring. Commits would come in bursts, and later the further it is from the sequencer.

func (r *Router) paced() bool { return r.Ring.Format >= 2 && r.Pace.SlowLinks() }

// reportLap tells an origin that its batch has been round. The link has room for
// that, since the batch itself does not cross it.
func (r *Router) reportLap(held *broadcast.Held) {
	if r.paced() && !held.Straight && r.downstream.Feeds(held.Origin) {
		r.SendVector(r.Peers.Get(held.Origin))
	}
}

// heardLap notes how much of the replica's own lane its source says that it has.
func (r *Router) heardLap(p *peers.Peer, v *wire.Vector) {
	position, _ := r.Ring.Position(r.Self.ID)
	if source, _, found := r.upstream.Source(); !found || source != p.ID || !r.paced() {
		return
	}
	if lapped := v.Lanes[position]; lapped > r.lapped {
		if held := r.Batches.At(position).Variants(lapped); len(held) > 0 && !held[0].Straight {
			took := r.Now - held[0].Arrived
			if r.Meter.Lapped(took, int(held[0].Location.Size)); took < r.longestLap() {
				r.prompt += held[0].Weight
			}
			r.lapped = lapped
		}
	}
}

// TakeLapped returns the weight of the replica's own batches that have been round promptly since the last call.
func (r *Router) TakeLapped() (weight int) {
	weight, r.prompt = r.prompt, 0
	return weight
}

// longestLap allows for lanes that each round their share up to whole batches.
func (r *Router) longestLap() time.Duration {
	return r.Meter.BusyLap()*3/2 + r.Pace.Transmit(r.Ring.Size()*r.Pace.BatchBytes())
}

// RingIsFull reports whether the replica's own lane has its share on the way round. After a
// while a batch counts as round anyway, so a source that keeps quiet gains little.
func (r *Router) RingIsFull() bool {
	if !r.paced() {
		return false
	}
	position, _ := r.Ring.Position(r.Self.ID)
	line, _ := r.Batches.At(position).Line()
	bytes, longest, oldest := 0, r.longestLap(), time.Duration(0)
	for _, held := range slices.Backward(line) {
		if held.Timestamp <= r.lapped || held.Arrived+longest <= r.Now {
			break
		}
		if !held.Straight {
			bytes, oldest = bytes+int(held.Location.Size), held.Arrived
		}
	}
	return bytes > 0 && bytes >= r.Meter.Share(position, r.Meter.BusyLap()) && !r.Due(oldest+longest)
}

// Orderable returns the timestamp up to which the sequencer may order a lane. A block waits for its
// slowest batch, and all later blocks with it. So the backlog of an origin that ignores its share
// is left out: what still waits here for the link, and what is beyond the lane's ration.
func (r *Router) Orderable(position int) uint64 {
	line, weight := r.Batches.At(position).Line()
	if !r.paced() || len(line) < 2 {
		return math.MaxUint64
	}
	passed, ration := uint64(math.MaxUint64), r.laneRation(position, weight)
	if r.Meter.Full() { // or a successor that reads slowly could hold back all lanes
		passed = r.downstream.Passed(position)
	}
	for i, held := range line[1:] {
		if ration -= int(line[i].Location.Size); ration < 0 || held.Timestamp > passed && !held.Straight {
			return held.Timestamp - 1
		}
	}
	return math.MaxUint64
}

// laneRation is the bytes of a lane that blocks may have under way: its share of the time that
// they take. It shrinks as the lane piles up more than a correct origin would.
func (r *Router) laneRation(position, weight int) int {
	span := time.Duration(1+r.Pace.Rounds) * r.longestLap()
	if weight <= r.Pace.Carried(span)/r.Ring.Size() {
		return weight
	}
	most := r.Meter.Share(position, max(span, r.Pace.LatencyTarget()*2/3)) // where its window stops growing
	return int(float64(r.Meter.Share(position, span)) * min(1, float64(most)/float64(weight)))
}
