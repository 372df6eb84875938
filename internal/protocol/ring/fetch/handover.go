package fetch

import (
	"time"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/engine"
	"github.com/carousel-log/carousel/internal/protocol/ring/blocks"
	"github.com/carousel-log/carousel/internal/protocol/ring/peers"
)

// Only an epoch's own keys can close it, so they count until the next members have
// committed a block. Vectors hint that those have not, but may be of any age. So a
// certificate waits until a quorum of them has said so after it came.

// A poll is that question, about one certificate.
type poll struct {
	certified blocks.Certified
	askAt     time.Duration
}

// An exchange counts the requests for blocks on one link. They carry no nonce, but each
// has one answer at most, so an answer beyond the first n was made after request n+1.
type exchange struct {
	asked, answered uint64
	beforePoll      uint64 // of those asked
	inEpoch         bool   // an answer to the poll says that the peer has not left the epoch
}

// Counting returns a network through which the fetcher sees every request that blocks may answer.
func (f *Fetcher) Counting(network engine.Network) engine.Network { return counting{network, f} }

type counting struct {
	engine.Network
	fetcher *Fetcher
}

func (c counting) Send(to cluster.ID, message wire.Message) {
	switch message.(type) {
	case *wire.FetchHistory, *wire.Activate:
		p := c.fetcher.Peers.Get(to)
		if !p.Connected {
			return // A link that the engine has yet to hear of would carry it uncounted.
		}
		c.fetcher.source(p).asked++
	}
	c.Network.Send(to, message)
}

// pollAbout begins a poll, unless one under way covers that certificate.
func (f *Fetcher) pollAbout(next blocks.Certified) {
	if f.pollCovers(next.Certificate) || len(next.Blocks) == 0 {
		return
	}
	f.poll = &poll{certified: next}
	for _, p := range f.Peers.Linked() {
		s := f.source(p)
		s.beforePoll, s.inEpoch = s.asked, false
	}
	f.Poll()
}

// pollCovers reports whether a certificate must wait for the present poll. A lower one takes
// its place: a voter whose answers end there could never list the higher block.
func (f *Fetcher) pollCovers(certificate *wire.Certificate) bool {
	return f.polling() && f.poll.certified.Certificate.Header.Height <= certificate.Header.Height
}

// polling reports whether there is a poll whose blocks would come next.
func (f *Fetcher) polling() bool {
	return f.poll != nil && f.poll.certified.Blocks[0].Parent == f.Blocks.DecidedTip().Digest
}

// Poll decides the blocks in question once a quorum has answered, and until then asks those that have not.
func (f *Fetcher) Poll() {
	if !f.polling() {
		f.poll = nil
		return
	}
	id := f.poll.certified.Certificate.Header.ID()
	agrees := func(p *peers.Peer) bool { return f.source(p).inEpoch || f.testimonies.Of(p.ID).lists(id) }
	if f.Peers.TrustedQuorum(agrees) {
		f.decide(f.poll.certified)
		f.poll = nil
		return
	}
	if !f.Due(f.poll.askAt) {
		return
	}
	f.poll.askAt = f.Now + f.Pace.Patience()
	f.Due(f.poll.askAt)
	for _, p := range f.Peers.Linked() {
		if f.Peers.IsTrusted(p) && !agrees(p) {
			f.askAbove(p)
		}
	}
}

func (f *Fetcher) askAbove(p *peers.Peer) {
	f.Send(p.ID, &wire.FetchHistory{Above: f.Blocks.DecidedTip().Height})
}

// countAnswer notes an answer. One that may be older than the poll is asked for again.
func (f *Fetcher) countAnswer(p *peers.Peer, history *wire.History) {
	s := f.source(p)
	switch s.answered++; {
	case !f.polling() || !f.Peers.IsTrusted(p):
	case s.answered <= s.beforePoll:
		f.askAbove(p)
	case f.staysInEpoch(history):
		s.inEpoch = true
	}
}

// staysInEpoch reports whether an answer shows that its sender had not committed the epoch's last block.
func (f *Fetcher) staysInEpoch(history *wire.History) bool {
	if last := history.Certificate; last != nil {
		return last.Header.Height == history.Committed && last.Header.Epoch == f.Ring.Epoch && last.Header.Next.IsZero()
	}
	readable := history.Oldest != 0
	return readable && history.Committed <= f.Blocks.DecidedTip().Height
}
