package sim

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
)

// refusedPrefix begins the entries that the simulated application refuses.
const refusedPrefix = "refuse me"

var errMarked = errors.New("the entry is marked")

func refuseMarked(entry []byte) error {
	if bytes.HasPrefix(entry, []byte(refusedPrefix)) {
		return errMarked
	}
	return nil
}

// A call is a client's request, from when it is made until a correct replica answers.
type call struct {
	request  *wire.Request
	previous *call    // the one that it must follow
	holder   *process // who was given it last
	madeAt   time.Duration
	givenAt  time.Duration

	answered   bool
	answeredAt time.Duration
	result     ledger.Result
}

func (c *call) landed() bool { return c.answered && inLog(c.result) }

func inLog(result ledger.Result) bool {
	return result.Verdict == ledger.Applied || result.Verdict == ledger.Duplicate
}

// clients are all who append.
type clients struct {
	world    *world
	made     uint64
	last     *call
	open     []*call
	keyed    []*call
	byDigest map[digest.Digest]*call // the open ones
	patience time.Duration           // until a retry elsewhere; 0 leaves a request with any correct replica that runs
	acked    uint64                  // the length of the log that answers have shown
	onAnswer func(*call)
}

func newClients(w *world) *clients { return &clients{world: w, byDigest: map[digest.Digest]*call{}} }

// request returns a sealed request that differs from all others.
func (c *clients) request(entries ...[]byte) *wire.Request {
	c.made++
	request := &wire.Request{Number: c.made, Since: c.world.checker.length()}
	for _, entry := range entries {
		if err := request.Entries.Add(entry); err != nil {
			panic(err) // simulations keep to the limits
		}
	}
	request.Seal()
	return request
}

// appendAny makes a call of some shape: a group, keyed, pipelined, empty, large or refused.
func (c *clients) appendAny(to *machine) *call {
	w := c.world
	if len(c.keyed) > 0 && w.oneIn(8) {
		return c.repeatKey(to)
	}
	entries := [][]byte{fmt.Appendf(nil, "entry %d", c.made)}
	switch w.random.IntN(16) {
	case 0:
		entries = append(entries, nil, fmt.Appendf(nil, "end of %d", c.made))
	case 1:
		entries = append(entries, []byte(refusedPrefix))
	case 2:
		entries = append(entries, make([]byte, w.random.IntN(4<<10)))
	}
	made := &call{request: c.request(entries...)}
	if w.oneIn(4) || w.manyKeys {
		made.request.Kind, c.keyed = wire.Keyed, append(c.keyed, made)
	}
	if w.oneIn(4) && c.last != nil && !c.last.answered {
		made.previous, made.request.After = c.last, c.last.request.Digest
	}
	made.request.Seal()
	c.last = made
	return c.place(made, to)
}

func (c *clients) place(made *call, to *machine) *call {
	made.madeAt = c.world.now
	if c.byDigest[made.request.Digest] == nil {
		c.open, c.byDigest[made.request.Digest] = append(c.open, made), made
		c.give(made, to)
	}
	return made
}

// give hands a call to a replica. One that does not take it leaves it without a holder.
func (c *clients) give(made *call, to *machine) {
	p := to.process
	if made.holder, made.givenAt = p, c.world.now; p == nil {
		return
	}
	p.drive(eventCall, func() {
		c.world.note("%s is given request %s", to.name, made.request.Digest.Short())
		if p.replica.Submit(made.request) != nil && made.holder == p {
			made.holder = nil
		}
	})
}

// retry moves the calls whose replica has failed them.
func (c *clients) retry() {
	w := c.world
	c.open = slices.DeleteFunc(c.open, func(made *call) bool { return made.answered })
	for _, made := range slices.Clone(c.open) {
		p := made.holder
		lost := p == nil || !p.alive() || !p.machine.correct() || !p.machine.member()
		// A replica that lost its own last batches may be unable to add to its lane.
		lost = lost || (p.machine.forgot || p.machine.rotten) && w.now-made.givenAt > 5*time.Second
		if !made.answered && (lost || c.patience > 0 && w.now-made.givenAt > c.patience) {
			c.give(made, pick(w.random, w.machines...))
		}
	}
}

// answer gives out a correct replica's verdicts. A liar may have tampered with
// its copy of a request, so a refusal counts only from the holder's own lane.
func (c *clients) answer(m *machine, outcomes []*ledger.Outcome) {
	for _, outcome := range outcomes {
		for i, batch := range outcome.Batches {
			for j, result := range outcome.Results[i] {
				made := c.byDigest[batch.Requests[j].Digest]
				if made != nil && made.holder == m.process && (inLog(result) || batch.Origin == m.id) {
					c.conclude(made, result)
				}
			}
		}
	}
}

func (c *clients) conclude(made *call, result ledger.Result) {
	w := c.world
	if result.Verdict == ledger.Orphan && !made.previous.answered {
		made.holder = nil
		return
	}
	made.answered, made.answeredAt, made.result = true, w.now, result
	delete(c.byDigest, made.request.Digest)
	if made.landed() {
		c.acked = max(c.acked, result.First+uint64(made.request.Entries.Count()))
		w.checker.acknowledged(made.request, result.First)
	} else if !c.mayRefuse(made) {
		w.violate(Progress, "request %s was refused with verdict %d", made.request.Digest.Short(), result.Verdict)
	}
	if c.onAnswer != nil {
		c.onAnswer(made)
	}
}

// mayRefuse reports whether a call's verdict has a cause.
func (c *clients) mayRefuse(made *call) bool {
	switch made.result.Verdict {
	case ledger.Rejected, ledger.Changed:
		return made.request.Kind == wire.MemberChange || ledger.Check(refuseMarked).Request(made.request) != nil
	case ledger.TooOld:
		if made.request.Kind == wire.Keyed {
			return c.world.checker.keys.forgotten > 0
		}
		return c.world.checker.landed > int(c.world.remembered)
	}
	return made.result.Verdict == ledger.Orphan
}
