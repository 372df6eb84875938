package ring

import (
	"time"

	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/ring/agreement"
	"github.com/carousel-log/carousel/internal/protocol/ring/broadcast"
)

// An epoch is one run of the protocol among one set of members. A new one shares
// nothing with the last, so their votes and reports cannot mix.
type epoch struct {
	ring     *cluster.Ring
	self     cluster.Member
	member   bool // self is set
	seated   bool // a voter, on the ring
	votersUp int  // the other voters that have a link

	lanes      *broadcast.Lanes
	upstream   *broadcast.Upstream
	downstream *broadcast.Downstream
	inHand     handful // the batch that is being relayed as it arrives
	sparedAt   time.Duration
	spareTurn  int

	accepted []*ledger.Outcome                 // the promise's chain; empty while that is being restored
	worked   map[digest.Digest]*ledger.Outcome // blocks above the head whose outcome is known
	loose    map[digest.Digest]*wire.Block     // uncertified blocks that lead to a base
	decided  []stretch                         // certified, from the head on, and short of batches
	fetching fetching

	complaints *agreement.Complaints
	succession *agreement.Succession
	term       term // starts afresh in each configuration

	version   uint64 // rises whenever the replica's vector changes
	changedAt time.Duration
	vectors   vectorTimes
	joinedAt  time.Duration // when a joining replica last asked for its vote
}

// beginEpoch starts the epoch that the ledger is in.
func (r *Engine) beginEpoch() {
	ring, head := r.ledger.Ring(), r.ledger.Head()
	e := &epoch{
		ring: ring, lanes: broadcast.NewLanes(ring, head.Lanes),
		worked: map[digest.Digest]*ledger.Outcome{}, loose: map[digest.Digest]*wire.Block{},
		complaints: agreement.NewComplaints(ring), succession: agreement.NewSuccession(ring, r.epochStart()),
		fetching: fetching{asked: map[name]request{}}, term: newTerm(r.now), version: 1, changedAt: r.now,
	}
	e.self, e.member = ring.Holder(r.signer.Public())
	e.seated = e.member && e.self.Role == cluster.Voter
	e.upstream = broadcast.NewUpstream(ring, e.self.ID, e.seated, r.log)
	e.downstream = broadcast.NewDownstream(e.self.ID, e.lanes)
	r.epoch = e
	r.evidence = r.standing(r.evidence)
	// A promise from a later epoch stands: damage has set the ledger back.
	if r.state.Epoch < ring.Epoch || r.state.Chain.Committed.Digest.IsZero() {
		r.state = agreement.Begin(ring.Epoch, head.ID)
	}
	r.pace.update(ring.Size(), r.host.Rate())
	for _, p := range r.peers.connected {
		p.sentVersion, p.pieces = 0, nil
		r.noteLink(p)
	}
}

// epochStart returns the block that the ledger's epoch starts from.
func (r *Engine) epochStart() wire.BlockID {
	ring := r.ledger.Ring()
	if ring.Epoch == 0 {
		genesis := wire.Genesis(ring.Cluster)
		return genesis.ID()
	}
	return r.store.Reader().Transitions()[ring.Epoch-1].Certificate.Header.ID()
}

// changeEpoch moves on after the commit of an epoch's last block.
func (r *Engine) changeEpoch() {
	r.requeueOwnBatches()
	r.beginEpoch()
	if !r.seated {
		r.origin.queue, r.origin.weight = nil, 0
	}
	r.log.Info("the members changed", "epoch", r.ring.Epoch, "voters", r.ring.Size(), "voting", r.seated)
	// Whoever is left behind, a removed member too, learns here that there is more.
	for _, p := range r.peers.connected {
		r.sendVector(p)
	}
}

// changed notes that the replica's vector is no longer the same.
func (r *Engine) changed() { r.version, r.changedAt = r.version+1, r.now }

// isSequencer reports whether the replica orders batches in its configuration.
func (r *Engine) isSequencer() bool { return r.seated && r.sequencer() == r.self.ID }

func (r *Engine) sequencer() cluster.ID { return r.ring.Sequencer(r.state.Current) }

// inEpoch reports whether the promise and a message are both of the ledger's epoch.
func (r *Engine) inEpoch(epoch uint64) bool { return epoch == r.ring.Epoch && r.state.Epoch == epoch }

// maySign reports whether the replica may make new promises.
func (r *Engine) maySign() bool {
	return r.seated && !r.restoring() && !r.amnesia && r.diskKeepsUp()
}

// joinInterval spaces a joining replica's requests for its vote.
const joinInterval = time.Second

// join asks a voter to order the replica's promotion, once the replica has
// caught up and reaches a quorum, so that its seat costs the others nothing.
func (r *Engine) join() {
	if !r.member || r.self.Role != cluster.Joining || !r.fetching.levelled || r.catchingUp() ||
		r.votersUp < r.ring.Quorum() || r.joinedAt > 0 && !r.due(r.joinedAt+joinInterval) {
		return
	}
	if p := r.peers.rotate(r.isVoter); p != nil {
		r.log.Debug("asked for a vote")
		change := wire.Promotion(r.ring, r.self.ID)
		change.Approve(r.ring, r.self.ID, r.signer)
		r.host.Send(p.id, change)
		r.joinedAt = r.now
	}
}

// receivePromotion orders the change that a joining peer has signed.
func (r *Engine) receivePromotion(p *peer, change *wire.Change) {
	if !p.allow(&p.promotedAt, r.now, joinInterval/2) || change.Verify(r.ring) != nil {
		return
	}
	if request, err := change.Request(); err == nil {
		_ = r.Submit(request) // the peer asks again if there is no room
	}
}

func (r *Engine) isVoter(p *peer) bool {
	_, seated := r.ring.Position(p.id)
	return seated
}
