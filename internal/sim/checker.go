package sim

import (
	"slices"

	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/base/merkle"
	"github.com/carousel-log/carousel/internal/base/sign"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
)

// A checker sees all that correct replicas sign and commit. It works out
// thresholds and checks certificates itself, trusting none of the code under test.
type checker struct {
	world *world
	rings []*cluster.Ring // by epoch
	signatures

	blocks         []wire.Header             // the log's, by height
	ids            []digest.Digest           // of those
	entries        []string                  // as the first replica to commit them read them back
	landings       map[digest.Digest]landing // of each request in the log
	landed         int                       // requests
	keys           keyAccount
	states         map[uint64]digest.Digest // of the ledger, by height
	verified       *wire.Certificate        // the last that was found good
	recoveryBlocks map[wire.BlockID]bool    // blocks that a recovery makes good without votes
	onEpoch        func()
	payload        *payloads
}

// A landing is where a request is in the log.
type landing struct {
	first, since uint64
	serial       int // see keyAccount
	landed       int // requests before it
}

func newChecker(w *world) *checker {
	ring := w.history.Ring(0, w.keys)
	genesis := wire.Genesis(ring.Cluster)
	return &checker{
		world: w, rings: []*cluster.Ring{ring}, signatures: newSignatures(genesis.ID()), payload: newPayloads(),
		blocks: []wire.Header{genesis}, ids: []digest.Digest{genesis.ID().Digest}, landings: map[digest.Digest]landing{},
		states: map[uint64]digest.Digest{}, recoveryBlocks: map[wire.BlockID]bool{},
	}
}

func (c *checker) height() uint64 { return uint64(len(c.blocks) - 1) }

func (c *checker) length() uint64 { return c.blocks[c.height()].Length }

// holds reports whether a block is in the log.
func (c *checker) holds(id wire.BlockID) bool {
	return id.Height <= c.height() && c.ids[id.Height] == id.Digest
}

func tolerated(share cluster.Tolerance, voters int) int {
	return (voters - 1) / [...]int{cluster.Fifth: 5, cluster.Third: 3}[share]
}

// faults returns the F that the world starts with.
func (s *settings) faults() int { return tolerated(s.tolerate, s.size) }

func quorum(ring *cluster.Ring) int {
	return len(ring.Seats) - tolerated(ring.Tolerate, len(ring.Seats))
}

// started checks what a replica recovered from its disk.
func (c *checker) started(m *machine) {
	head := m.ledger.Head().ID
	if m.correct() && !c.holds(head) {
		c.world.violate(Agreement, "%s recovered block %v, which nobody committed", m.name, head)
	}
	c.checkTransitions(m)
	c.checkState(m)
}

func (c *checker) committed(m *machine, outcomes []*ledger.Outcome, certificate *wire.Certificate) {
	w := c.world
	if outcomes[len(outcomes)-1].Block.Header != certificate.Header {
		w.violate(Proof, "%s committed with the certificate of another block", m.name)
	}
	c.checkCertificate(m, certificate)
	for _, outcome := range outcomes {
		switch id := outcome.ID; {
		case w.violation != nil:
		case id.Height > c.height():
			c.extend(m, outcome)
		case c.ids[id.Height] != id.Digest:
			w.violate(Agreement, "%s committed %v where another committed %s", m.name, id, c.ids[id.Height].Short())
		}
	}
	c.checkState(m)
}

func (c *checker) checkCertificate(m *machine, certificate *wire.Certificate) {
	epoch, w := certificate.Header.Epoch, c.world
	if last := c.verified; last != nil && last.Header == certificate.Header &&
		last.Configuration == certificate.Configuration && slices.Equal(last.Votes, certificate.Votes) {
		return
	}
	if len(certificate.Votes) == 0 && c.recoveryBlocks[certificate.Header.ID()] {
		return
	}
	if epoch >= uint64(len(c.rings)) {
		w.violate(Proof, "%s committed in epoch %d, which has not begun", m.name, epoch)
		return
	}
	ring, signers := c.rings[epoch], map[cluster.ID]bool{}
	message := certificate.Ballot().Statement(wire.ActVote).Message(ring.Cluster)
	for _, vote := range certificate.Votes {
		position, seated := ring.Position(vote.Member)
		if seated && w.keys.Verify(sign.Claim{Key: ring.Seats[position].Key, Message: message, Signature: vote.Signature}) {
			signers[vote.Member] = true
		}
	}
	if c.verified = certificate; len(signers) < max(quorum(ring), len(certificate.Votes)) {
		w.violate(Proof, "%s committed %v on %d true votes of epoch %d, out of %d given and %d needed",
			m.name, certificate.Header.ID(), len(signers), epoch, len(certificate.Votes), quorum(ring))
	}
}

// extend takes a block that no correct replica has committed before.
func (c *checker) extend(m *machine, outcome *ledger.Outcome) {
	w, header := c.world, outcome.Block.Header
	if header.Height != c.height()+1 || header.Parent != c.ids[c.height()] {
		w.violate(Agreement, "%s committed %v, which does not follow %s", m.name, outcome.ID, c.ids[c.height()].Short())
		return
	}
	c.certify(w, outcome.ID)
	c.blocks, c.ids = append(c.blocks, header), append(c.ids, outcome.ID.Digest)
	w.sum.Write(outcome.ID.Digest[:])
	if !w.sharedPayload {
		c.entries = append(c.entries, c.read(m, uint64(len(c.entries)), header.Length)...)
	}
	for i, batch := range outcome.Batches {
		for j, result := range outcome.Results[i] {
			c.checkResult(c.rings[header.Epoch], &batch.Requests[j], result)
		}
	}
	if outcome.Next != nil {
		if outcome.Next.Tolerate != w.ring().Tolerate {
			w.paths["switched to tolerating a "+outcome.Next.Tolerate.String()]++
		}
		w.history = append(slices.Clip(w.history), *outcome.Next)
		c.rings = append(c.rings, w.history.Ring(outcome.Next.Epoch, w.keys))
		if c.onEpoch != nil {
			w.after(0, c.onEpoch)
		}
	}
}

func (c *checker) checkResult(ring *cluster.Ring, request *ledger.Request, result ledger.Result) {
	w := c.world
	before, present := c.landings[request.Digest]
	_, follows := c.landings[request.After]
	// Only an idempotency key can come again with another Since, and it lasts as long as its table holds it.
	expired := before.since != request.Since && before.serial < c.keys.forgotten
	switch applied := result.Verdict == ledger.Applied; {
	case applied && present && !expired:
		w.violate(Once, "request %s is at index %d and again at %d", request.Digest.Short(), before.first, result.First)
	case applied && !request.After.IsZero() && !follows:
		w.violate(Once, "request %s landed before the one that it follows", request.Digest.Short())
	case applied:
		if present {
			w.paths["a key expired"]++
		}
		c.landings[request.Digest] = landing{result.First, request.Since, c.keys.land(ring, request.Keyed), c.landed}
		c.landed++
	case result.Verdict == ledger.Duplicate && (!present || before.first != result.First):
		w.violate(Once, "a retry of request %s was told index %d, where it is not", request.Digest.Short(), result.First)
	case result.Verdict == ledger.Duplicate && request.Keyed && c.landed-before.landed > int(w.remembered):
		w.paths["a key outlasted the retry table"]++
	default:
		w.paths[verdictPaths[result.Verdict]]++
	}
}

var verdictPaths = map[ledger.Verdict]string{
	ledger.Duplicate: "skipped a retry", ledger.TooOld: "refused a request as too old", ledger.TooNew: "refused a request as too new",
	ledger.Orphan: "refused a request that came early", ledger.Rejected: "rejected a request", ledger.Changed: "ordered a change of members",
}

// read returns the entries that a replica serves between two indexes.
func (c *checker) read(m *machine, from, to uint64) []string {
	entries, err := readEntries(m, from, to)
	if err != nil && !m.rotten {
		c.world.violate(Durability, "%s cannot read entries %d to %d: %v", m.name, from, to, err)
	}
	// A rotten disk may refuse to serve them. Whoever can read them later fills the blanks.
	return append(entries, slices.Repeat([]string{unread}, int(to-from)-len(entries))...)
}

// unread is no entry that a simulation appends.
const unread = "\x00unread"

// readEntries is the checker's work, and costs the machine nothing.
func readEntries(m *machine, from, to uint64) (entries []string, err error) {
	m.processor.checking = true
	defer func() { m.processor.checking = false }()
	if from < to {
		err = m.store.Reader().Read(from, func(_ merkle.Salt, entry []byte) bool {
			entries = append(entries, string(entry))
			return from+uint64(len(entries)) < to
		})
	}
	return entries, err
}
