package route

import (
	"math"
	"time"

	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/engine"
	"github.com/carousel-log/carousel/internal/protocol/ring/broadcast"
	"github.com/carousel-log/carousel/internal/protocol/ring/peers"
)

const (
	// An origin leaves the straight path when its copies need more than one part in
	// straightShare of its uplink, over about demandSpan, and returns below half of that.
	straightShare = 3
	demandSpan    = time.Second
	// The copies of one batch may take so long, or on a large ring that much for each hop that they save.
	leastCopyTime, copyTimePerHop = 50 * time.Millisecond, 2 * time.Millisecond

	// copyWork is what the members together spend on a straight batch, for each of them.
	copyWork = 20 * time.Microsecond
)

// ownLane is how the replica's own batches travel.
type ownLane struct {
	run    wire.StraightRun // the latest
	demand time.Duration    // of the uplink, that recent batches would have needed; it decays
	at     time.Duration
}

func (l *ownLane) straight() bool { return l.run.First > 0 && l.run.Last == 0 }

// choose counts a batch whose copies take that long, and reports whether it goes straight.
// A lane does not return with a large one: its window may be all that has kept it quiet.
func (l *ownLane) choose(now, copies, maxCopyTime time.Duration, bytes int) bool {
	// The cap lets a lane return within seconds of a load that was far too much.
	left := time.Duration(float64(l.demand) * math.Exp(-float64(now-l.at)/float64(demandSpan)))
	l.demand, l.at = min(left+copies, demandSpan), now
	if copies > maxCopyTime {
		return false
	}
	if l.straight() {
		return l.demand <= demandSpan/straightShare
	}
	return l.demand <= demandSpan/straightShare/2 && bytes < engine.SlowBatchBytes/2
}

// A straightOrigin is what the replica knows of a peer's lane.
type straightOrigin struct {
	run         wire.StraightRun
	usedUntil   time.Duration // its budget
	copiedUntil time.Duration // the same, on links like the replica's own
}

func (s *Paths) maxCopyTime() time.Duration {
	return min(max(leastCopyTime, time.Duration(s.Ring.Size())*copyTimePerHop), demandSpan/straightShare)
}

// ChooseBatchPath decides how the replica's own batch will travel.
func (s *Paths) ChooseBatchPath(held *broadcast.Held, batch *wire.Batch) {
	held.Straight = s.open() && s.lane.choose(s.Now, s.toAll(len(batch.Bytes())), s.maxCopyTime(), len(batch.Bytes()))
}

// SendBatch sends the replica's own batch, which is synced.
func (s *Paths) SendBatch(held *broadcast.Held, batch *wire.Batch) {
	if held.Straight != s.lane.straight() {
		s.switchLane(batch.Timestamp)
	}
	for _, p := range s.Peers.Linked() {
		switch {
		case !held.Straight || !s.Peers.IsVoter(p):
		case s.Room(p.ID):
			s.Send(p.ID, batch)
		default:
			s.downstream.Owe(p.ID, held)
		}
	}
	s.Router.SendBatch(held, batch)
}

func (s *Paths) switchLane(timestamp uint64) {
	if s.lane.straight() {
		s.Log.Debug("its batches go round the ring")
		s.lane.run.Last = timestamp - 1
	} else {
		s.Log.Debug("its batches go straight")
		s.lane.run = wire.StraightRun{Epoch: s.Ring.Epoch, First: timestamp}
	}
	s.Peers.SendToVoters(new(s.lane.run))
}

// BatchGap returns how long a batch that is not full waits after the last. Each
// costs every replica a signature check, so it is longer the more lanes are busy,
// and once blocks queue.
func (s *Paths) BatchGap(ringGap time.Duration) time.Duration {
	if !s.lane.straight() {
		return ringGap
	}
	busy := 0
	for position := range s.Ring.Seats {
		if line, _ := s.Batches.At(position).Line(); len(line) > 0 {
			busy++
		}
	}
	return s.workGap(time.Duration(busy*s.Ring.Size())*copyWork, ringGap)
}

// ReceiveRun notes which of a peer's batches come straight.
func (s *Paths) ReceiveRun(p *peers.Peer, run *wire.StraightRun) { s.origins.Of(p.ID).run = *run }

// cameStraight reports whether a batch may come unasked: from its origin, which
// has said so, and no larger than a correct one sends that way in this ring.
func (s *Paths) cameStraight(p *peers.Peer, batch *wire.Batch) bool {
	run := &s.origins.Of(p.ID).run
	if batch.Origin != p.ID || run.First == 0 || batch.Epoch == s.Ring.Epoch && s.assumedCopies(batch) > s.maxCopyTime() {
		return false
	}
	// Nothing was asked of the origin, though the batch may have been of another, and a later run may have overtaken it.
	if s.upstream.Asked(p.ID) == broadcast.Off && s.Now >= p.WelcomeUntil {
		return true
	}
	_, asked := s.Fetcher.Asked(batch)
	return !asked && run.Holds(&batch.BatchHeader)
}

// assumedCopies is the least that a batch's origin has counted for it.
func (s *Paths) assumedCopies(batch *wire.Batch) time.Duration {
	return time.Duration((s.Ring.Size()-1)*len(batch.Bytes())) * time.Second / time.Duration(s.AssumedRate)
}

// ration reads an origin's straight batches no faster than twice what a correct one sends.
func (s *Paths) ration(p *peers.Peer, batch *wire.Batch) {
	o := s.origins.Of(p.ID)
	o.usedUntil = max(o.usedUntil, s.Now-2*demandSpan) + s.assumedCopies(batch)*straightShare/2
	if o.usedUntil > s.Now+s.maxCopyTime() {
		s.Log.Debug("paused a peer that sends too much straight", "peer", p.ID)
		s.Pause(p.ID, o.usedUntil-s.Now)
		s.Paused(p)
	}
}

// copiedToAll reports whether an origin can have sent everybody its straight batches, on links as slow as the replica's
// own. What it sends beyond twice a correct one's share is relayed, or the others would each have to fetch it.
func (s *Paths) copiedToAll(p *peers.Peer, batch *wire.Batch) bool {
	o := s.origins.Of(p.ID)
	o.copiedUntil = min(max(o.copiedUntil, s.Now-demandSpan)+s.toAll(len(batch.Bytes()))*straightShare/2, s.Now+demandSpan)
	return !s.paced() || o.copiedUntil <= s.Now
}

// Wants reports whether a batch could be of use, without hashing it.
func (s *Paths) Wants(p *peers.Peer, batch *wire.Batch) bool {
	straight := s.cameStraight(p, batch)
	wanted := s.wants(p, batch, straight)
	switch {
	case wanted: // it is counted once it is received
	case straight:
		s.ration(p, batch)
	default:
		s.checkAsked(p, batch, false)
	}
	return wanted
}

// ReceiveBatch keeps a batch that came by either path.
func (s *Paths) ReceiveBatch(p *peers.Peer, batch *wire.Batch) error {
	if !s.cameStraight(p, batch) {
		err := s.receiveBatch(p, batch, false, false)
		if err != nil {
			s.bar(p)
		} else {
			s.checkAsked(p, batch, s.Batches.Held(batch.Digest()) != nil)
		}
		return err
	}
	s.ration(p, batch)
	return s.receiveBatch(p, batch, true, s.copiedToAll(p, batch))
}
