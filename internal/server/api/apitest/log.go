// Package apitest serves a cluster that agrees at once, in memory, so that tests
// of clients and of the service can make any replica misbehave.
package apitest

import (
	"crypto/ed25519"
	"fmt"
	"slices"
	"sync"

	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/base/merkle"
	"github.com/carousel-log/carousel/internal/base/sign"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
)

// Key returns a member's private key, which anyone can derive.
func Key(id cluster.ID) ed25519.PrivateKey {
	seed := digest.Of(fmt.Appendf(nil, "test key %d", id))
	return ed25519.NewKeyFromSeed(seed[:])
}

// Member returns a voter that has Key's key.
func Member(id cluster.ID, clientAddress string) cluster.Member {
	return cluster.Member{ID: id, Key: sign.NewSigner(Key(id)).Public(), PeerAddress: fmt.Sprintf("replica-%d.invalid:7000", id), ClientAddress: clientAddress}
}

// A State is a log at one moment. It never changes.
type State struct {
	Ring        *cluster.Ring
	Certificate *wire.Certificate // nil before the first block
	Entries     [][]byte
	Salts       []merkle.Salt
	Transitions []wire.Transition
	Later       chan struct{} // closed when there is a later state

	leaves []digest.Digest
}

// Prove is merkle.Prove in the tree of the given length.
func (s *State) Prove(first, count, length uint64) ([]digest.Digest, error) {
	if length > uint64(len(s.leaves)) {
		return nil, fmt.Errorf("the log has only %d entries", len(s.leaves))
	}
	return merkle.Prove(func(level int, index uint64) (digest.Digest, error) {
		var subtree merkle.Frontier
		subtree.Append(s.leaves[index<<level:(index+1)<<level], nil)
		return subtree.Root(), nil
	}, first, count, length)
}

// A Log commits each request in a block of its own, with real signatures.
type Log struct {
	mutex  sync.Mutex
	check  ledger.Check
	ledger *ledger.Ledger
	state  State
}

// NewLog returns an empty log whose members have Key's keys.
func NewLog(first cluster.Membership, check ledger.Check) *Log {
	ring := cluster.History{first}.Ring(0, sign.Ed25519)
	return &Log{check: check, ledger: ledger.New(ring), state: State{Ring: ring, Later: make(chan struct{})}}
}

// State returns the log as it is now.
func (l *Log) State() *State {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	return new(l.state)
}

// Order commits a sealed request.
func (l *Log) Order(request *wire.Request) ledger.Result {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	s := &l.state
	batch := wire.NewBatch(wire.BatchHeader{Epoch: s.Ring.Epoch, Origin: s.Ring.At(0), Timestamp: 1}, []wire.Request{*request})
	outcome := l.ledger.Extend(l.ledger.Head(), []*ledger.Summary{ledger.Summarize(s.Ring, batch, l.check)})
	l.ledger.Commit(outcome)
	if outcome.Results[0][0].Verdict == ledger.Applied {
		s.add(request)
	}
	s.certify(outcome)
	close(s.Later)
	s.Ring, s.Later = l.ledger.Ring(), make(chan struct{})
	return outcome.Results[0][0]
}

func (s *State) add(request *wire.Request) {
	salt := request.Salts()
	for i, entry := range request.Entries.All() {
		s.Entries, s.Salts = append(s.Entries, slices.Clone(entry)), append(s.Salts, salt(i))
	}
	s.leaves = append(s.leaves, request.Leaves...)
}

func (s *State) certify(outcome *ledger.Outcome) {
	s.Certificate = &wire.Certificate{Header: outcome.Block.Header}
	s.Certificate.Votes = Votes(s.Ring, s.Certificate.Ballot().Statement(wire.ActVote), s.Ring.Signatures())
	if outcome.Next != nil {
		s.Transitions = append(s.Transitions, wire.Transition{Certificate: *s.Certificate, Next: *outcome.Next})
	}
}

// Votes returns the signatures of the first count voters.
func Votes(ring *cluster.Ring, statement wire.Statement, count int) (votes []wire.Vote) {
	for _, member := range ring.Seats[:count] {
		votes = append(votes, wire.Vote{Member: member.ID, Signature: statement.Sign(ring, sign.NewSigner(Key(member.ID)))})
	}
	return votes
}

// Append commits entries as one request.
func (l *Log) Append(entries ...string) {
	length := uint64(len(l.State().Entries))
	request := &wire.Request{Number: length, Since: length}
	for _, entry := range entries {
		must(request.Entries.Add([]byte(entry)))
	}
	request.Seal()
	l.Order(request)
}

// Texts returns all the entries.
func (l *Log) Texts() (texts []string) {
	for _, entry := range l.State().Entries {
		texts = append(texts, string(entry))
	}
	return texts
}

// Removal returns an approved change that removes a member.
func (l *Log) Removal(id cluster.ID) *wire.Change {
	next := l.State().Ring.Successor()
	next.Members = slices.DeleteFunc(next.Members, func(m cluster.Member) bool { return m.ID == id })
	return l.approved(next)
}

func (l *Log) approved(next cluster.Membership) *wire.Change {
	ring, change := l.State().Ring, &wire.Change{Next: next}
	change.Approvals = Votes(ring, change.Statement(), wire.ApprovalsNeeded(ring))
	return change
}

// Change commits a change of members.
func (l *Log) Change(change *wire.Change) {
	request, err := change.Request()
	must(err)
	if result := l.Order(request); result.Verdict != ledger.Changed {
		panic("apitest: the change is not valid")
	}
}

// Admit lets a member join, and then vote. That takes two epochs.
func (l *Log) Admit(member cluster.Member) {
	next := l.State().Ring.Successor()
	member.Role = cluster.Joining
	next.Members, next.NextID = append(next.Members, member), member.ID+1
	l.Change(l.approved(next))
	promotion := wire.Promotion(l.State().Ring, member.ID)
	promotion.Approve(l.State().Ring, member.ID, sign.NewSigner(Key(member.ID)))
	l.Change(promotion)
}

func must(err error) {
	if err != nil {
		panic(err)
	}
}
