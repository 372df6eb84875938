package ring

import "github.com/carousel-log/carousel/internal/protocol/engine"

// beginEpoch starts the epoch that the ledger is in. It shares nothing with the
// last, so their votes and reports cannot mix.
func (e *Engine) beginEpoch() {
	ledger := e.Blocks.Ledger
	e.env.Seat = engine.SeatOf(e.env.Metered(ledger.Ring()), e.Outbox.Public())
	// A voter of the epoch that ended last may yet be needed to close it.
	if e.env.Trusted = e.Blocks.Store.Trusted(); e.env.Ended() && (e.env.Trusted.Epoch > e.env.Ring.Epoch+1 || e.Blocks.Store.Forgot()) {
		e.env.Seated = false
	}
	e.Meter.BeginEpoch()
	e.Outbox.Discard()
	e.Peers.BeginEpoch()
	e.Evidence.BeginEpoch()
	e.Batches.BeginEpoch(ledger.Head().Lanes)
	e.Blocks.BeginEpoch()
	e.Fetcher.BeginEpoch()
	e.Server.BeginEpoch()
	e.Pacemaker.BeginEpoch()
	e.Router.BeginEpoch()
	e.Origin.BeginEpoch()
	e.Joiner.BeginEpoch()
	e.beginConfiguration()
}

// changeEpoch moves on after the commit of an epoch's last block.
func (e *Engine) changeEpoch() {
	e.Origin.EndEpoch()
	e.beginEpoch()
	e.env.Log.Info("the members changed", "epoch", e.env.Ring.Epoch, "voters", e.env.Ring.Size(), "voting", e.env.Seated)
	// Whoever is left behind, a removed member too, learns here that there is more.
	for _, p := range e.Peers.Linked() {
		e.Router.SendVector(p)
	}
}

func (e *Engine) beginConfiguration() {
	e.Blocks.BeginConfiguration()
	e.Guard.BeginConfiguration()
	e.Pacemaker.BeginConfiguration()
	e.Succession.BeginConfiguration()
	e.Router.BeginConfiguration()
	e.Sequencer.BeginConfiguration()
}

// entered follows a rise of the promise's configuration.
func (e *Engine) entered() {
	e.beginConfiguration()
	e.env.Log.Info("the sequencer changes", "configuration", e.Blocks.State.Current, "sequencer", e.Blocks.Sequencer())
}

// adopted drops what only earlier configurations needed.
func (e *Engine) adopted() {
	e.Blocks.SetBase(nil)
	e.Blocks.Prune(e.Evidence.Convicted)
	e.Pacemaker.Restart()
	e.Router.Changed()
}
