package wire

import (
	"slices"

	"github.com/carousel-log/carousel/internal/base/codec"
	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/base/sign"
	"github.com/carousel-log/carousel/internal/log/cluster"
)

// A Complaint asks to end a configuration and all below it.
type Complaint struct {
	Configuration uint64
	Vote
}

// Encode writes c.
func (c *Complaint) Encode(w *codec.Writer) {
	w.U64(c.Configuration)
	c.Vote.Encode(w)
}

// Decode reads c.
func (c *Complaint) Decode(r *codec.Reader) {
	c.Configuration = r.U64()
	c.Vote.Decode(r)
}

// Statement returns what c signs in an epoch.
func (c *Complaint) Statement(epoch uint64) Statement {
	return Statement{Act: ActComplain, Epoch: epoch, Configuration: c.Configuration}
}

// Complaints are a replica's own complaint, or those that ended a configuration.
type Complaints struct {
	Epoch      uint64
	Complaints []Complaint
}

// Encode writes c.
func (c *Complaints) Encode(w *codec.Writer) {
	w.U64(c.Epoch)
	codec.WriteList(w, c.Complaints)
}

// Decode reads c.
func (c *Complaints) Decode(r *codec.Reader) {
	c.Epoch, c.Complaints = r.U64(), codec.ReadList[Complaint](r, cluster.MaxMembers)
}

// A Chain is a committed block and the accepted blocks above it.
type Chain struct {
	Committed BlockID
	Accepted  []digest.Digest // one for each height, at most Window
	Lock      Rank            // of the accepted block that is locked; zero if none is
}

// lockFollows is set in the count of a chain's blocks. A chain without a lock, and
// whatever contains it, is thus encoded as it is where a fifth may be faulty.
const lockFollows = 1 << 31

// Encode writes c.
func (c *Chain) Encode(w *codec.Writer) {
	c.Committed.Encode(w)
	_, locked := c.Locked()
	if !locked {
		codec.WriteList(w, c.Accepted)
		return
	}
	w.U32(lockFollows | uint32(len(c.Accepted)))
	for i := range c.Accepted {
		c.Accepted[i].Encode(w)
	}
	w.U64(c.Lock.Configuration)
	w.U64(c.Lock.Height)
}

// Decode reads c.
func (c *Chain) Decode(r *codec.Reader) {
	c.Committed.Decode(r)
	count := r.U32()
	if c.Accepted, c.Lock = nil, (Rank{}); count&^lockFollows > Window {
		r.Failf("a chain has more than %d accepted blocks", Window)
		return
	}
	for i := range count &^ lockFollows {
		c.Accepted = append(c.Accepted, digest.Digest{})
		c.Accepted[i].Decode(r)
	}
	if count&lockFollows != 0 {
		c.Lock = Rank{r.U64(), r.U64()}
		if _, locked := c.Locked(); !locked {
			r.Failf("a chain's lock is none of its accepted blocks")
		}
	}
}

// Locked returns the block that the lock is on, if there is one.
func (c *Chain) Locked() (BlockID, bool) {
	above := c.Lock.Height - c.Committed.Height
	if c.Lock.Height <= c.Committed.Height || above > uint64(len(c.Accepted)) {
		return BlockID{}, false
	}
	return c.At(int(above)), true
}

// At returns the block that lies that many above the committed one.
func (c *Chain) At(above int) BlockID {
	if above == 0 {
		return c.Committed
	}
	return BlockID{c.Committed.Height + uint64(above), c.Accepted[above-1]}
}

// Tip returns the highest block.
func (c *Chain) Tip() BlockID { return c.At(len(c.Accepted)) }

// Holds reports whether block is the committed one or an accepted one.
func (c *Chain) Holds(block BlockID) bool {
	return block.Height >= c.Committed.Height && block.Height <= c.Tip().Height &&
		c.At(int(block.Height-c.Committed.Height)) == block
}

// A Report is a member's signed chain, as it stood after it left the lower configurations.
type Report struct {
	Chain Chain
	Vote
}

// Encode writes p.
func (p *Report) Encode(w *codec.Writer) {
	p.Chain.Encode(w)
	p.Vote.Encode(w)
}

// Decode reads p.
func (p *Report) Decode(r *codec.Reader) {
	p.Chain.Decode(r)
	p.Vote.Decode(r)
}

// Statement returns what p signs for a configuration.
func (p *Report) Statement(epoch, configuration uint64) Statement {
	return Statement{Act: ActReport, Epoch: epoch, Configuration: configuration, Digest: digest.Report.Of(&p.Chain)}
}

// Reports are reports for one configuration, and the certificate of the highest
// block that they claim as committed. A member sends the next sequencer its own.
type Reports struct {
	Epoch         uint64
	Configuration uint64
	Reports       []Report
	Certificate   *Certificate // nil for the block that the epoch starts from
	Lock          *Lock        // the highest that the reports claim; nil if they claim none
}

// ClaimsLock reports whether any of the reports names a lock.
func (p *Reports) ClaimsLock() bool {
	return slices.ContainsFunc(p.Reports, func(report Report) bool {
		_, locked := report.Chain.Locked()
		return locked
	})
}

// Encode writes p.
func (p *Reports) Encode(w *codec.Writer) {
	w.U64(p.Epoch)
	w.U64(p.Configuration)
	codec.WriteList(w, p.Reports)
	if codec.WriteOptional(w, p.Certificate); p.ClaimsLock() {
		codec.WriteOptional(w, p.Lock)
	}
}

// Decode reads p.
func (p *Reports) Decode(r *codec.Reader) {
	p.Epoch, p.Configuration = r.U64(), r.U64()
	p.Reports = codec.ReadList[Report](r, cluster.MaxMembers)
	if p.Certificate = codec.ReadOptional[Certificate](r); p.ClaimsLock() {
		p.Lock = codec.ReadOptional[Lock](r)
	}
}

// VerifySignatures checks, in one batch, that distinct voters signed the reports.
func (p *Reports) VerifySignatures(ring *cluster.Ring) error {
	votes := make([]Vote, len(p.Reports))
	for i := range votes {
		votes[i] = p.Reports[i].Vote
	}
	return verify(ring, votes, func(i int) []byte {
		return p.Reports[i].Statement(ring.Epoch, p.Configuration).Message(ring.Cluster)
	})
}

// An Announcement starts a configuration from a quorum of reports.
type Announcement struct {
	Reports
	Signature sign.Signature // the sequencer's
}

// Encode writes a.
func (a *Announcement) Encode(w *codec.Writer) {
	a.Reports.Encode(w)
	w.Fixed(a.Signature[:])
}

// Decode reads a.
func (a *Announcement) Decode(r *codec.Reader) {
	a.Reports.Decode(r)
	r.Fixed(a.Signature[:])
}

// Statement returns what the sequencer signs.
func (a *Announcement) Statement() Statement {
	return Statement{Act: ActAnnounce, Epoch: a.Epoch, Configuration: a.Configuration, Digest: digest.Report.Of(&a.Reports)}
}
