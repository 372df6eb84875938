package peers

import "time"

// A peer is not read while it is in debt for work, or shut out for pushing batches. Neither pause shortens the other.
type pauses struct{ heldUntil, shutUntil time.Duration }

// Hold stops reading a peer until it has earned back some work.
func (t *Table) Hold(p *Peer, span time.Duration) {
	p.heldUntil = max(p.heldUntil, t.Now+span)
	t.pause(p)
	t.Paused(p)
}

// ShutOut stops reading a peer that pushes batches, until then or until it is admitted.
func (t *Table) ShutOut(p *Peer, until time.Duration) {
	p.shutUntil = until
	t.pause(p)
}

// Admit ends that.
func (t *Table) Admit(p *Peer) {
	if t.Now < p.shutUntil {
		t.ShutOut(p, 0)
	}
}

func (t *Table) pause(p *Peer) { t.Pause(p.ID, max(p.heldUntil, p.shutUntil, t.Now)-t.Now) }
