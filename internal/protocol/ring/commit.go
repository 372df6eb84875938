package ring

import "time"

// strayTime is how long a batch may wait for earlier ones of its lane. A faulty
// origin never sends those, and its batch would hold retention back for good.
const strayTime = time.Minute

// commit commits all decided blocks whose batches are here, and tells the parts and the host.
func (e *Engine) commit() {
	for outcomes := e.Blocks.CommitNext(); outcomes != nil; outcomes = e.Blocks.CommitNext() {
		e.measure(outcomes)
		e.Batches.Commit(outcomes)
		e.applyCertificate()
		if outcomes[len(outcomes)-1].Next != nil {
			e.changeEpoch()
		}
		strays := e.Evidence.Convictions() > 0 || e.Batches.Strays(e.env.Now-strayTime)
		if strays && e.Blocks.Base() == nil && !e.Blocks.Restoring() {
			e.Blocks.Prune(e.Evidence.Convicted)
		}
		e.host.Committed(outcomes, e.Blocks.Certificate())
	}
}

func (e *Engine) applyCertificate() {
	entered, adopted := e.Blocks.ApplyCertificate()
	if entered {
		e.entered()
	}
	if adopted {
		e.env.Log.Debug("took a certificate as the base", "configuration", e.Blocks.State.Adopted)
		e.adopted()
	}
	e.Fetcher.Committed()
	e.Router.Changed()
}
