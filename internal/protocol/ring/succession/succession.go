// Package succession takes a replica that has entered a configuration through
// the report, the announcement and the adoption of the base.
package succession

import (
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/engine"
	"github.com/carousel-log/carousel/internal/protocol/outbox"
	"github.com/carousel-log/carousel/internal/protocol/ring/blocks"
	"github.com/carousel-log/carousel/internal/protocol/ring/fetch"
	"github.com/carousel-log/carousel/internal/protocol/ring/pace"
	"github.com/carousel-log/carousel/internal/protocol/ring/pacemaker"
	"github.com/carousel-log/carousel/internal/protocol/ring/peers"
	"github.com/carousel-log/carousel/internal/protocol/ring/recovery"
)

// A Succession is the change from one sequencer to the next.
type Succession struct {
	*engine.Env
	Blocks    *blocks.Tree
	Peers     *peers.Table
	Pace      *pace.Pace
	Guard     *recovery.Guard
	Fetcher   *fetch.Fetcher
	Pacemaker *pacemaker.Pacemaker
	Outbox    *outbox.Outbox
	Commit    func() // commits what is decided
	Adopted   func() // the configuration has begun here

	helped, answered peers.Throttle
	progress
}

// progress is how far the change to one configuration has got.
type progress struct {
	reporting    bool          // the report waits for a sync, or is sent
	report       *wire.Reports // as sent
	search       search
	announcing   bool
	announcement *wire.Announcement
}

// BeginConfiguration starts the change anew.
func (s *Succession) BeginConfiguration() { s.progress = progress{} }

// Step takes the change as far as it can go.
func (s *Succession) Step() {
	if !s.Seated || !s.Blocks.InEpoch(s.Ring.Epoch) || s.Blocks.State.Active() {
		return
	}
	if !s.reporting && s.Guard.MaySign() && s.Guard.AbstainTo() == 0 {
		s.makeReport()
	}
	if s.Blocks.IsSequencer() && !s.announcing && s.Outbox.KeepsUp() {
		s.announce()
	}
	if s.Blocks.Base() != nil {
		s.adopt()
	}
}

func (s *Succession) makeReport() {
	message := &wire.Reports{Epoch: s.Ring.Epoch, Configuration: s.Blocks.State.Current, Lock: s.Blocks.State.Lock}
	if certificate := s.Blocks.Certificate(); certificate != nil && certificate.Header.Epoch == s.Ring.Epoch {
		message.Certificate = certificate
	}
	report := wire.Report{Chain: s.Blocks.State.Report(), Vote: wire.Vote{Member: s.Self.ID}}
	s.reporting = true
	s.Outbox.AfterSync(func(sign outbox.Sign) {
		if s.Blocks.State.Current == message.Configuration {
			report.Signature = sign(s.Ring, report.Statement(message.Epoch, message.Configuration))
			message.Reports, s.report = []wire.Report{report}, message
			s.SendReport()
		}
	})
}

// SendReport sends the complaints first, so that the sequencer knows of its turn.
func (s *Succession) SendReport() {
	switch {
	case s.report == nil || s.Blocks.State.Active():
	case s.Blocks.IsSequencer():
		s.Failed(s.Blocks.Rule.Gather(s.report))
	default:
		if s.Pacemaker.Reached() == s.Blocks.State.Current {
			s.Send(s.Blocks.Sequencer(), s.Pacemaker.Proof())
		}
		s.Send(s.Blocks.Sequencer(), s.report)
	}
}

// ReceiveReport keeps a report, or answers a late one with the announcement.
func (s *Succession) ReceiveReport(p *peers.Peer, message *wire.Reports) error {
	if !s.Blocks.InEpoch(message.Epoch) || message.Configuration != s.Blocks.State.Current || !s.Blocks.IsSequencer() {
		return nil
	}
	if s.announcement != nil && s.answered.Allow(p.ID, s.Now, s.Pace.Patience()) {
		s.Send(p.ID, s.announcement)
	}
	if s.Blocks.State.Active() || s.announcing {
		return nil
	}
	return s.Blocks.Rule.Gather(message)
}

// announce goes out before the sequencer has fetched the base, so that all fetch at once.
func (s *Succession) announce() {
	reports, doubtful := s.Blocks.Rule.Quorum(s.Blocks.State.Current, s.Blocks.Holds)
	if reports == nil {
		s.seek(doubtful)
		return
	}
	announcement := &wire.Announcement{Reports: *reports}
	s.announcing = true
	s.Outbox.AfterSync(func(sign outbox.Sign) {
		if s.Blocks.State.Current == announcement.Configuration {
			announcement.Signature = sign(s.Ring, announcement.Statement())
			s.Peers.SendToVoters(announcement)
			if err := s.ReceiveAnnouncement(announcement); err != nil {
				s.Log.Warn("could not start the configuration", "error", err)
			}
		}
	})
}

// ReceiveAnnouncement works out the base of a configuration that the replica could adopt.
func (s *Succession) ReceiveAnnouncement(announcement *wire.Announcement) error {
	configuration, known := announcement.Configuration, s.Blocks.Base()
	if !s.Seated || !s.Blocks.InEpoch(announcement.Epoch) || !s.Blocks.State.MayAdopt(configuration) ||
		known != nil && known.Configuration == configuration {
		return nil
	}
	base, err := s.Blocks.Rule.Check(announcement)
	if err != nil {
		return err
	}
	s.Pacemaker.Enter(configuration)
	s.announcement = announcement
	s.Blocks.SetBase(base)
	s.Fetcher.ReviewNow()
	if base.Tip != base.Floor {
		s.Log.Debug("the base lies above the highest commit", "base", base.Tip)
	}
	return nil
}

// adopt commits the floor, and then takes the base once all of it is here.
func (s *Succession) adopt() {
	t, base := s.Blocks, s.Blocks.Base()
	if decided := t.DecidedTip(); decided.Height < base.Floor.Height {
		if path, found := t.PathTo(base.Floor, decided); found {
			s.Fetcher.Decide(blocks.Certified{Blocks: path, Certificate: base.Certificate})
			s.Commit()
		}
	}
	if t.Base() == base && t.Head().Height >= base.Floor.Height && len(t.Decided()) == 0 && t.Adopt() {
		s.Adopted()
	}
}

// Help hands a peer with that vector what it needs to reach the replica's configuration.
func (s *Succession) Help(p *peers.Peer, v *wire.Vector) {
	var message wire.Message
	switch state := &s.Blocks.State; {
	case s.announcement != nil && v.Adopted < state.Adopted && v.Current <= state.Current:
		message = s.announcement
	case v.Current < s.Pacemaker.Reached():
		message = s.Pacemaker.Proof()
	}
	if message != nil && s.helped.Allow(p.ID, s.Now, s.Pace.Patience()) {
		s.Log.Debug("helped a peer into the configuration", "peer", p.ID)
		s.Send(p.ID, message)
	}
}
