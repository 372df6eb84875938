package apply

import (
	"log/slog"
	"slices"
	"time"

	"github.com/carousel-log/carousel/internal/base/codec"
	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/snapshot"
)

const (
	keptClaims = 64
	// The last claim is repeated, ever more seldom, for peers whose link was down.
	maxRepeat = 10 * time.Second
	// A difference is logged this often for as long as it lasts.
	alarmPeriod = time.Minute
)

// A claim is the digest of a state after so many entries.
type claim struct {
	position uint64
	digest   digest.Digest
}

func (c *claim) Encode(w *codec.Writer) {
	w.U64(c.position)
	c.digest.Encode(w)
}

func (c *claim) Decode(r *codec.Reader) {
	c.position = r.U64()
	c.digest.Decode(r)
}

// claims are one replica's latest, one for each position.
type claims []claim

func (cs claims) with(c claim) claims {
	cs = append(slices.DeleteFunc(cs, func(old claim) bool { return old.position == c.position }), c)
	return cs[max(0, len(cs)-keptClaims):]
}

func (cs claims) at(position uint64) (claim, bool) {
	if i := slices.IndexFunc(cs, func(c claim) bool { return c.position == position }); i >= 0 {
		return cs[i], true
	}
	return claim{}, false
}

// A comparison trades claims with the other members.
type comparison struct {
	host snapshot.Host
	self cluster.ID
	ring *cluster.Ring
	log  *slog.Logger

	own              claims
	others           map[cluster.ID]*other
	repeat, repeatAt time.Duration
	alarmAt          time.Duration
	alarmed          int // the most members that the last alarms named
}

type other struct {
	claims   claims
	compared uint64 // the highest position that both have a claim for
	differs  bool   // there
}

func (c *comparison) add(own claim) {
	c.own, c.repeat, c.repeatAt = c.own.with(own), 0, 0
	for _, o := range c.others {
		c.compare(o, own.position)
	}
	c.step(c.ring)
}

func (c *comparison) receive(from cluster.ID, body []byte) {
	var theirs claim
	if codec.Unmarshal(body, &theirs) != nil {
		return
	}
	if c.others[from] == nil {
		c.others[from] = new(other)
	}
	o := c.others[from]
	differed := o.differs
	o.claims = o.claims.with(theirs)
	if own := c.compare(o, theirs.position); o.differs != differed {
		c.send(from, own) // it may have started since, and missed this one
	}
}

func (c *comparison) compare(o *other, position uint64) claim {
	own, here := c.own.at(position)
	if theirs, there := o.claims.at(position); here && there && position >= o.compared {
		o.compared, o.differs = position, own != theirs
	}
	return own
}

func (c *comparison) send(to cluster.ID, own claim) {
	c.host.Send(to, &wire.Extension{Topic: wire.TopicDigest, Body: codec.Marshal(&own)})
}

func (c *comparison) step(ring *cluster.Ring) {
	now := c.host.Now()
	if c.ring = ring; len(c.own) > 0 && now >= c.repeatAt {
		c.repeat = min(max(2*c.repeat, snapshot.Poll), maxRepeat)
		c.repeatAt = now + c.repeat
		for _, member := range ring.Members {
			if member.ID != c.self {
				c.send(member.ID, c.own[len(c.own)-1])
			}
		}
	}
	if differing := c.differing(ring.Members); len(differing) > c.alarmed || len(differing) > 0 && now >= c.alarmAt {
		c.alarmed, c.alarmAt = len(differing), now+alarmPeriod
		c.alarm(differing)
	}
}

func (c *comparison) alarm(differing []cluster.ID) {
	verdict := "the fault may be theirs"
	if len(c.differing(c.ring.Seats)) > c.ring.Faulty() {
		verdict = "more of them than may be faulty; Apply or Snapshot is not deterministic, or the programs differ"
	}
	c.log.Error("the application's state differs from that of other members",
		"members", differing, "after_entries", c.others[differing[0]].compared, "verdict", verdict)
}

func (c *comparison) differing(members []cluster.Member) (ids []cluster.ID) {
	for _, member := range members {
		if o := c.others[member.ID]; o != nil && o.differs {
			ids = append(ids, member.ID)
		}
	}
	return ids
}
