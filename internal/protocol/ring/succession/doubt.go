package succession

import (
	"time"

	"github.com/carousel-log/carousel/internal/log/wire"
)

// A search is the sequencer's, for the blocks of a lock that too few members
// vouch for. It announces no base that it could not hand to the others.
type search struct {
	turn  uint64
	until time.Duration
}

// seek gives each doubtful lock a turn. One of them is a correct member's, or else
// more reports are to come. Each configuration starts with another.
func (s *Succession) seek(doubtful []wire.Report) {
	if len(doubtful) == 0 || !s.Due(s.search.until) {
		return
	}
	report := doubtful[(s.Blocks.State.Current+s.search.turn)%uint64(len(doubtful))]
	block, _ := report.Chain.Locked()
	s.Log.Debug("sought the blocks of a lock that few members hold", "block", block, "member", report.Member)
	s.search = search{s.search.turn + 1, s.Now + s.Pace.Timeout()/4}
	s.Due(s.search.until)
	s.Blocks.Seek(block)
	s.Fetcher.ReviewNow()
	if report.Member != s.Self.ID {
		s.Send(report.Member, &wire.FetchHistory{Above: s.Blocks.DecidedTip().Height, Base: block})
	}
}
