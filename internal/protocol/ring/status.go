package ring

import "github.com/carousel-log/carousel/internal/protocol/engine"

// Status describes the replica.
func (r *Engine) Status() engine.Status {
	r.now = r.host.Now()
	head := r.ledger.Head()
	s := engine.Status{
		Ring: r.ring, Configuration: r.state.Current, Sequencer: r.sequencer(), Adopted: r.state.Active(),
		Height: head.ID.Height, Length: head.Block.Length, AcceptedLength: r.tip().Block.Length,
		Ending: r.tip().Next != nil, Recovering: r.restoring() || r.amnesia, CatchingUp: r.catchingUp(), Oldest: r.needsSnapshot(),
		Source: r.self.ID, Missing: r.missing(), CommitTime: r.pace.commitTime, Evidence: r.evidence,
	}
	s.Voting = r.seated && !s.Recovering && r.err == nil
	if source, fallback, found := r.upstream.Source(); found {
		s.Source, s.Fallback = source, fallback
	}
	if since, waiting := r.waitingSince(); waiting {
		s.Waiting = r.now - since
	}
	return s
}
