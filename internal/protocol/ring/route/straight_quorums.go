package route

import (
	"math"
	"slices"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/ring/blocks"
	"github.com/carousel-log/carousel/internal/protocol/ring/peers"
)

// A quorum is large, and N copies would fill the sequencer's uplink. So the ring
// is cut into groups of neighbours. The sequencer sends the quorum to one member
// of each, its relay, who checks it and sends it to the rest.

func (s *Paths) groupSize() int {
	if s.Ring.Size() <= fewVoters {
		return 1
	}
	return int(math.Sqrt(float64(s.Ring.Size())))
}

// group returns the voters of the group that holds a position.
func (s *Paths) group(position int) []cluster.Member {
	size := s.groupSize()
	first := position / size * size
	return s.Ring.Seats[first:min(first+size, s.Ring.Size())]
}

// relayOf picks a group's relay among those whose votes are in the quorum, since
// they are up and prompt. Each height has another, so a faulty one delays few.
func (s *Paths) relayOf(group []cluster.Member, round *blocks.Round, phase *blocks.Phase, quorum []wire.Vote) (cluster.ID, bool) {
	for i := range uint64(len(group)) {
		id := group[(round.Height()+i)%uint64(len(group))].ID
		if !s.collects(id, round, phase) && slices.ContainsFunc(quorum, func(vote wire.Vote) bool { return vote.Member == id }) {
			return id, true
		}
	}
	return 0, false
}

// HeardVotes notes that a peer has brought new votes, and whether the replica must relay them.
func (s *Paths) HeardVotes(p *peers.Peer, round *blocks.Round, phase *blocks.Phase, votes []wire.Vote) {
	if !round.Straight {
		s.Router.HeardVotes(p, phase)
	}
	if round.Proposal.Straight && p.ID == s.Blocks.Sequencer() && len(votes) >= s.Ring.Quorum() {
		position, _ := s.Ring.Position(s.Self.ID)
		relay, found := s.relayOf(s.group(position), round, phase, votes)
		phase.Wave.Relay = found && relay == s.Self.ID
	}
}

// Certified passes on a quorum that the replica has checked, if that falls to it.
func (s *Paths) Certified(round *blocks.Round, phase *blocks.Phase) {
	if phase.Wave.Relay {
		position, _ := s.Ring.Position(s.Self.ID)
		s.sendQuorum(s.group(position), round, phase)
	}
	if !round.Straight {
		s.Router.Certified(round, phase)
		return
	}
	phase.Wave.Passed = true // a successor that asks may have it
	if !phase.Locks() {
		s.blocks.measure(s.Now - round.Arrived)
	}
	if !s.Blocks.IsSequencer() || s.nextServes(round, phase) {
		return
	}
	for position := 0; position < s.Ring.Size(); position += s.groupSize() {
		group := s.group(position)
		if relay, found := s.relayOf(group, round, phase, phase.Quorum); found {
			s.Send(relay, round.Message(phase, phase.Quorum...))
		} else {
			s.sendQuorum(group, round, phase)
		}
	}
}

// nextServes reports whether nobody waits for a certificate, and the next block's
// will do. That spares every other voter half of its signature checks.
func (s *Paths) nextServes(round *blocks.Round, phase *blocks.Phase) bool {
	next := s.Blocks.Round(round.Height() + 1)
	return !phase.Locks() && s.Ring.Size() > fewVoters && len(round.Proposal.Block.Tips) <= maxCollectors &&
		round.Height()%2 == 1 && next != nil && next.Straight
}

// sendQuorum also sends it to those who gather votes themselves, since faulty voters may have left them out.
func (s *Paths) sendQuorum(group []cluster.Member, round *blocks.Round, phase *blocks.Phase) {
	message := round.Message(phase, phase.Quorum...)
	for _, member := range group {
		if member.ID != s.Self.ID && member.ID != s.Blocks.Sequencer() {
			s.Send(member.ID, message)
		}
	}
}
