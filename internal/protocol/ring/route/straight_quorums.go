package route

import (
	"math"
	"slices"
	"time"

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
		if !s.collects(id, round, phase) && !s.servedFirst(id, round, phase) && slices.ContainsFunc(quorum, func(vote wire.Vote) bool { return vote.Member == id }) {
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
		s.blockTook(s.Now - round.Arrived)
	}
	switch {
	case !s.Blocks.IsSequencer():
	case s.mayWait(round, phase):
		s.holdCertificate(round)
	default:
		s.spread(round, phase)
	}
}

// spread sends a quorum to each group.
func (s *Paths) spread(round *blocks.Round, phase *blocks.Phase) {
	if !phase.Locks() {
		s.blocks.held = heldCertificate{}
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

// mayWait reports whether a quorum is costly to check, and can reach those who
// need it at once without the relays. Every voter needs an epoch's last.
func (s *Paths) mayWait(round *blocks.Round, phase *blocks.Phase) bool {
	block := &round.Proposal.Block
	return !phase.Locks() && s.Ring.Size() > fewVoters && len(block.Tips) <= maxCollectors && block.Next.IsZero()
}

// servedFirst reports whether a voter is an origin that has a quorum before the relays do.
func (s *Paths) servedFirst(id cluster.ID, round *blocks.Round, phase *blocks.Phase) bool {
	return s.mayWait(round, phase) && tipOf(id, round) >= 0
}

// A heldCertificate has not gone to the relays, in the hope that a later one will do for both.
type heldCertificate struct {
	round *blocks.Round // the latest
	from  uint64        // the first height that the others lack,
	since time.Duration // and when that committed
}

// holdCertificate sends a round's certificate to the origins alone, whose clients wait.
func (s *Paths) holdCertificate(round *blocks.Round) {
	phase, held := round.Last(), &s.blocks.held
	for _, tip := range round.Proposal.Block.Tips {
		if !s.collects(tip.Origin, round, phase) {
			s.Send(tip.Origin, round.Message(phase, phase.Quorum...))
		}
	}
	if held.round == nil {
		held.from, held.since = round.Height(), s.Now
	}
	held.round = round
	s.releaseCertificate()
}

// releaseCertificate waits for the next block if that is under way, which halves the
// others' signature checks, and longer while blocks queue. It is done before they
// would look for the certificate elsewhere, or their window would fill.
func (s *Paths) releaseCertificate() {
	held := s.blocks.held
	if held.round == nil {
		return
	}
	wait := min(4*s.queueing(), s.Pace.Patience()*3/4)
	if next := s.Blocks.Round(held.from + 1); held.round.Height() == held.from && next != nil && next.Straight {
		wait = max(wait, s.Pace.Patience()/2)
	}
	if s.Blocks.Tip().ID.Height >= held.from+wire.Window-1 || s.Due(held.since+wait) {
		s.spread(held.round, held.round.Last())
	}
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
