package snapshot

import (
	"io"
	"slices"
	"time"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
)

// maxRound caps the time given to one target, apart from that which making the image takes.
const maxRound = 8 * time.Second

// A Sink returns an empty place for an image of that many bytes. The one before it is abandoned.
type Sink func(size int64) (io.WriterAt, error)

// Fetched describes the image that the last sink now holds.
type Fetched struct {
	Manifest
	certificates []*wire.Certificate // as offered; at least one came from a correct replica
}

// A search goes through rounds until F+1 voters offer the same image, and then fetches it.
type search struct {
	*Exchange
	atLeast uint64
	sink    Sink
	offers  map[cluster.ID]*offer // the latest of each peer in this round
	heardAt map[cluster.ID]time.Duration
	differ  bool // enough voters made an image for the last round, and too few the same
	news    bool // among the offers

	ask      ask
	pollAt   time.Duration
	span     time.Duration // of this round; 0 before the first
	endsAt   time.Duration
	began    uint64 // the cluster's position when the round began
	transfer *transfer
}

// Seek starts looking for an image whose position is at least the given one.
func (e *Exchange) Seek(atLeast uint64, sink Sink) {
	e.search = &search{Exchange: e, atLeast: atLeast, sink: sink, offers: map[cluster.ID]*offer{}, heardAt: map[cluster.ID]time.Duration{}}
}

// StopSeeking ends the search, and lets the peers drop their images.
func (e *Exchange) StopSeeking() {
	e.search = nil
	e.broadcast(&ask{})
}

func (s *search) receiveOffer(from cluster.ID, o *offer) {
	if s.heardAt[from] = s.host.Now(); o.round == s.ask.round {
		s.offers[from], s.news = o, true
	}
}

func (s *search) step() (*Fetched, error) {
	now := s.host.Now()
	if s.transfer == nil && s.news {
		s.news = false
		if err := s.choose(); err != nil {
			return nil, err
		}
	}
	if s.transfer != nil {
		if fetched, err := s.transfer.step(now); fetched != nil || err != nil {
			return fetched, err
		}
	}
	if now >= s.pollAt {
		if s.transfer == nil {
			s.nextRound(now)
		}
		s.pollAt = now + Poll
		s.broadcast(&s.ask)
	}
	return nil, nil
}

// voters returns the offers of those who vote and meet a condition.
func (s *search) voters(condition func(*offer) bool) (offers []*offer) {
	for _, seat := range s.ring.Seats {
		if o := s.offers[seat.ID]; o != nil && condition(o) {
			offers = append(offers, o)
		}
	}
	return offers
}

// usable reports whether an offer is of an image that is recent enough.
func (s *search) usable(o *offer) bool { return o.manifest != nil && o.manifest.Position >= s.atLeast }

func (o *offer) names(manifest Manifest) bool {
	return o != nil && o.manifest != nil && *o.manifest == manifest
}

// vouchers returns the voters' offers of an image, if one of them must be correct.
func (s *search) vouchers(manifest Manifest) []*offer {
	if offers := s.voters(func(o *offer) bool { return o.names(manifest) }); len(offers) > s.ring.Faulty() {
		return offers
	}
	return nil
}

func (s *search) choose() (err error) {
	for _, candidate := range s.voters(s.usable) {
		if vouchers := s.vouchers(*candidate.manifest); vouchers != nil {
			s.transfer, err = s.beginTransfer(vouchers)
			break
		}
	}
	return err
}

// nextRound begins another round if this one has had its time. The target lies ahead
// by half of what the cluster did in the last round, so that the peers hear of it
// before they pass it. Rounds grow until that outweighs delay and skew.
func (s *search) nextRound(now time.Duration) {
	offers, faulty := s.voters(func(*offer) bool { return true }), s.ring.Faulty()
	if s.making() {
		s.endsAt = now + s.span
	}
	if len(offers) <= faulty || now < s.endsAt {
		return
	}
	positions := make([]uint64, len(offers))
	for i, o := range offers {
		positions[i] = o.position
	}
	slices.Sort(positions)
	position := positions[len(positions)-1-faulty]
	if s.span > 0 { // The first round only takes the pace.
		s.rounds, s.differ = s.rounds+1, s.imagesDiffer()
		s.ask = ask{s.rounds, max(s.atLeast, position+(position-min(position, s.began)+1)/2)}
		clear(s.offers)
		s.log.Debug("ordered a snapshot", "target", s.ask.target)
	}
	s.span = min(max(Poll, 2*s.span), maxRound)
	s.began, s.endsAt = position, now+s.span
}

// abandon gives up a transfer, and goes back to taking the pace.
func (s *search) abandon(reason string) {
	s.log.Info("gave up on a snapshot, and looks for another", "reason", reason)
	s.transfer, s.ask, s.span, s.endsAt = nil, ask{}, 0, 0
	clear(s.offers)
}

// making reports whether a correct voter is making an image.
func (s *search) making() bool {
	return len(s.voters(func(o *offer) bool { return o.making })) > s.ring.Faulty()
}
