package voting

import (
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/outbox"
)

// Confirm takes each lock that a round has gathered, and confirms it once it is
// synced. Among 5F+1 members there are none.
func (v *Voter) Confirm() {
	t := v.Blocks
	for _, round := range t.Rounds() {
		first, last := round.First(), round.Last()
		if !first.Locks() || first.Quorum == nil || last.Voting || last.Quorum != nil || round.Invalid || !v.Guard.MaySign() {
			continue
		}
		active := t.State.Active()
		if !t.TakeLock(&wire.Lock{Ballot: round.Ballot, Votes: first.Quorum}) {
			continue
		}
		if !active {
			v.Log.Debug("took a lock as the base", "configuration", t.State.Adopted)
			v.Adopted()
		}
		last.Voting = true
		v.Outbox.AfterSync(func(sign outbox.Sign) { v.cast(round, last, sign) })
	}
}
