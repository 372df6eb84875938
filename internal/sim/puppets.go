package sim

import (
	"cmp"
	"time"

	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
)

const (
	// maxPuppets is the largest cluster in which a show reaches the edge of a quorum often enough.
	maxPuppets = 16
	// fetchTime passes while a puppet is silent, so that it asks for what it lacks.
	fetchTime = 400 * time.Millisecond
	// maxFetches bounds a replica's requests that are answered after one message.
	maxFetches = 12
)

// A show is the worst case for agreement. One adversary is the network, every
// timer, and F members, who are the sequencer in each configuration that begins.
// It picks which correct replica hears each block, certificate and announcement.
// It may make any of them complain, as a timer could, and signs nothing else for them.
type show struct {
	*world
	puppets []*machine // the correct replicas
	faulty  []*machine // never run; the first is the sequencer

	ledger   *ledger.Ledger // never commits, so that blocks can branch anywhere
	blocks   []*showBlock
	byLength map[uint64]*showBlock
	byDigest map[digest.Digest]*showBlock
	batches  map[digest.Digest]*wire.Batch

	newest        int // the turns that the sequencer has had, less one
	adopted       int // the last of them that a puppet was seen to adopt
	secretive     bool
	certificates  []*wire.Certificate
	locks         []*wire.Lock
	collected     map[wire.Statement]bool    // into one of those
	reports       map[uint64][]*wire.Reports // by configuration
	announcements []*wire.Announcement
	asked         []fetch
}

// A showBlock is a block that the adversary has made. No two have the same length, so a
// replica's status tells which it holds.
type showBlock struct {
	*ledger.Outcome
	parent *showBlock
	batch  *wire.Batch
}

// A fetch is a replica's request for blocks or batches.
type fetch struct {
	to      cluster.ID
	message wire.Message
}

func (p *showBlock) extends(ancestor *showBlock) bool {
	for p.ID.Height > ancestor.ID.Height {
		p = p.parent
	}
	return p == ancestor
}

// above returns the chain from just above a height up to p.
func (p *showBlock) above(height uint64) []*showBlock {
	if p.ID.Height <= height {
		return nil
	}
	return append(p.parent.above(height), p)
}

func (w *world) puppetShow() {
	w.paths["a run in which the adversary is the whole network"]++
	s := &show{
		world: w, ledger: ledger.New(w.ring()), secretive: w.oneIn(2), reports: map[uint64][]*wire.Reports{}, collected: map[wire.Statement]bool{},
		byLength: map[uint64]*showBlock{}, byDigest: map[digest.Digest]*showBlock{}, batches: map[digest.Digest]*wire.Batch{},
	}
	s.add(&showBlock{Outcome: s.ledger.Head()})
	s.faulty, s.puppets = w.machines[:w.faults()], w.machines[w.faults():]
	for _, m := range s.faulty {
		w.suspects[m.id], m.retired, m.off = true, true, 1
	}
	w.intercept = s.overhear
	for _, m := range s.puppets {
		s.boot(m)
	}
	s.play()
	// The liars fall silent, and the others must go on from wherever they were left.
	w.intercept = nil
	for _, m := range s.puppets {
		m.kill()
	}
	w.tryRecoveries()
	w.startAll()
	w.clients.appendAny(pick(w.random, s.puppets...))
	w.settle()
}

func (s *show) add(block *showBlock) *showBlock {
	s.blocks, s.byLength[block.Block.Length], s.byDigest[block.ID.Digest] = append(s.blocks, block), block, block
	s.checker.parents[block.ID.Digest] = block.Block.Parent
	return block
}

// child makes a block that orders one new batch, which forks the sequencer's lane if the parent has another child.
func (s *show) child(parent *showBlock) *showBlock {
	ring, tip := s.ring(), parent.Lanes[0]
	length := parent.Block.Length + 1
	for s.byLength[length] != nil {
		length++
	}
	request := s.clients.request(make([][]byte, length-parent.Block.Length)...)
	request.Since = parent.Block.Length
	request.Seal()
	batch := wire.NewBatch(wire.BatchHeader{Origin: tip.Origin, Timestamp: tip.Timestamp + 1, Previous: tip.Digest}, []wire.Request{*request})
	batch.Sign(ring, s.faulty[0].signer)
	s.batches[batch.Digest()] = batch
	return s.add(&showBlock{s.ledger.Extend(parent.Outcome, []*ledger.Summary{ledger.Summarize(ring, batch, nil)}), parent, batch})
}

func (s *show) boot(m *machine) {
	if m.start(); !m.running() {
		return
	}
	for _, peer := range s.others(m) {
		m.replica.Connected(peer.id)
	}
	m.step()
}

func (s *show) overhear(to cluster.ID, message wire.Message) {
	switch m := message.(type) {
	case *wire.Reports:
		s.reports[m.Configuration] = append(s.reports[m.Configuration], m)
	case *wire.Fetch, *wire.FetchHistory:
		s.asked = append(s.asked, fetch{to, message})
	}
}

// tell gives a puppet messages, and then what it asks for, until it is content.
// Now and then its power fails before it has synced.
func (s *show) tell(m *machine, content func() bool, messages ...wire.Message) {
	s.asked = nil
	for _, message := range messages {
		if m.running() {
			m.receive(s.ring().At(int(m.id)-1), message)
		}
	}
	if s.oneIn(60) {
		s.crash(m)
		return
	}
	for rounds, waited := 0, false; rounds < maxFetches && m.running() && s.violation == nil; rounds++ {
		for len(s.agenda.items) > 0 {
			s.runNext()
		}
		if content() || len(s.asked) == 0 && waited {
			return
		}
		if waited = len(s.asked) == 0; waited {
			s.now += fetchTime
			m.drive(eventTimer, func() {})
		}
		s.answer(m)
	}
}

func (s *show) answer(m *machine) {
	asked := s.asked
	s.asked = nil
	for _, f := range asked {
		for _, reply := range s.replies(f.message) {
			if m.running() {
				m.receive(f.to, reply)
			}
		}
	}
}

func (s *show) replies(request wire.Message) (replies []wire.Message) {
	switch r := request.(type) {
	case *wire.Fetch:
		for _, piece := range r.Pieces {
			if batch := s.batches[piece.Digest]; batch != nil {
				replies = append(replies, batch)
			}
		}
	case *wire.FetchHistory:
		replies = append(replies, s.historyOf(cmp.Or(s.byDigest[r.Base.Digest], s.blocks[0]), r.Above))
	}
	return replies
}

func (s *show) historyOf(last *showBlock, above uint64) *wire.History {
	history := new(wire.History)
	for _, block := range last.above(above) {
		history.Blocks = append(history.Blocks, block.Block)
	}
	return history
}

func (s *show) crash(m *machine) {
	s.note("FAULT power cut at %s", m.name)
	m.cutPower()
	s.boot(m)
}
