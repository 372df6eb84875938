package ringtest

import (
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/log/wire/wiretest"
)

// Others plays the rest of a cluster: it makes their batches, blocks and votes.
type Others struct {
	ring     *cluster.Ring
	ledger   *ledger.Ledger
	tip      *ledger.Outcome
	lanes    map[cluster.ID]wire.Tip
	requests uint64
}

// Others returns the rest of the replica's cluster, with an empty log.
func (r *Replica) Others() *Others {
	l := ledger.New(r.Ring)
	return &Others{ring: r.Ring, ledger: l, tip: l.Head(), lanes: map[cluster.ID]wire.Tip{}}
}

// Request returns a request that no other is a retry of.
func (o *Others) Request(entries ...string) wire.Request {
	o.requests++
	return wiretest.Sealed(wire.Request{Number: o.requests, Since: o.tip.Block.Length}, entries...)
}

// Batch returns an origin's next batch, with one small request unless it is given some.
func (o *Others) Batch(origin cluster.ID, requests ...wire.Request) *wire.Batch {
	if len(requests) == 0 {
		requests = append(requests, o.Request("entry"))
	}
	after := o.lanes[origin]
	after.Origin = origin
	batch := wiretest.Batch(o.ring, after, requests...)
	o.lanes[origin] = wire.Tip{Timestamp: batch.Timestamp, Digest: batch.Digest()}
	return batch
}

// Propose returns the first sequencer's next block. The batches come in ring order.
func (o *Others) Propose(batches ...*wire.Batch) *wire.Proposal {
	var summaries []*ledger.Summary
	for _, batch := range batches {
		summaries = append(summaries, ledger.Summarize(o.ring, batch, nil))
	}
	o.tip = o.ledger.Extend(o.tip, summaries)
	proposal := &wire.Proposal{Block: o.tip.Block}
	proposal.Signature = proposal.Ballot().Statement(wire.ActPropose).Sign(o.ring, wiretest.Signer(0))
	return proposal
}

// Votes returns the votes of the first count members.
func (o *Others) Votes(proposal *wire.Proposal, count int) *wire.Votes {
	ballot := proposal.Ballot()
	return &wire.Votes{Ballot: ballot, Votes: wiretest.Votes(o.ring, ballot.Statement(wire.ActVote), count)}
}

// LockVotes returns the first count members' votes for a lock.
func (o *Others) LockVotes(proposal *wire.Proposal, count int) *wire.Votes {
	ballot := proposal.Ballot()
	return &wire.Votes{Ballot: ballot, Lock: true, Votes: wiretest.Votes(o.ring, ballot.Statement(wire.ActLock), count)}
}

// Commit returns all that commits the batches as the next block.
func (o *Others) Commit(batches ...*wire.Batch) (messages []wire.Message) {
	for _, batch := range batches {
		messages = append(messages, batch)
	}
	proposal := o.Propose(batches...)
	return append(messages, proposal, o.Votes(proposal, o.ring.Quorum()))
}

// Complaints returns those members' complaints against a configuration.
func (o *Others) Complaints(configuration uint64, members ...cluster.ID) *wire.Complaints {
	message := new(wire.Complaints)
	for _, member := range members {
		complaint := wire.Complaint{Configuration: configuration, Vote: wire.Vote{Member: member}}
		complaint.Signature = complaint.Statement(0).Sign(o.ring, wiretest.Signer(member))
		message.Complaints = append(message.Complaints, complaint)
	}
	return message
}

// Reports returns the reports of the first count members, which hold that chain.
func (o *Others) Reports(configuration uint64, chain wire.Chain, count int) *wire.Reports {
	message := &wire.Reports{Configuration: configuration}
	for member := range cluster.ID(count) {
		report := wire.Report{Chain: chain, Vote: wire.Vote{Member: member}}
		report.Signature = report.Statement(0, configuration).Sign(o.ring, wiretest.Signer(member))
		message.Reports = append(message.Reports, report)
	}
	return message
}

// Announce returns the reports, signed by their configuration's sequencer.
func (o *Others) Announce(reports *wire.Reports) *wire.Announcement {
	announcement := &wire.Announcement{Reports: *reports}
	announcement.Signature = announcement.Statement().Sign(o.ring, wiretest.Signer(o.ring.Sequencer(reports.Configuration)))
	return announcement
}
