// Package wiretest makes signed messages for tests.
package wiretest

import (
	"crypto/ed25519"
	"fmt"

	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/base/sign"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
)

// Signer returns a member's key, which anyone can derive.
func Signer(id cluster.ID) sign.Signer {
	seed := digest.Of(fmt.Appendf(nil, "test key %d", id))
	return sign.NewSigner(ed25519.NewKeyFromSeed(seed[:]))
}

// Ring returns epoch 0 of a cluster whose voters have the ids from 0 and Signer's keys.
func Ring(size int, remembered uint32) *cluster.Ring {
	membership := cluster.Membership{Format: cluster.NewestFormat, Remembered: remembered, NextID: cluster.ID(size)}
	for id := range cluster.ID(size) {
		membership.Members = append(membership.Members, cluster.Member{ID: id, Key: Signer(id).Public()})
	}
	return cluster.History{membership}.Ring(0, sign.Ed25519)
}

// ThirdRing is Ring for a cluster that tolerates a third.
func ThirdRing(size int) *cluster.Ring {
	membership := Ring(size, cluster.DefaultRemembered).Membership
	membership.Tolerate = cluster.Third
	return cluster.History{membership}.Ring(0, sign.Ed25519)
}

// Lock returns a ballot's lock.
func Lock(ring *cluster.Ring, ballot wire.Ballot) *wire.Lock {
	return &wire.Lock{Ballot: ballot, Votes: Votes(ring, ballot.Statement(wire.ActLock), ring.Quorum())}
}

// Sealed returns the request with those entries, which must fit in one.
func Sealed(request wire.Request, entries ...string) wire.Request {
	for _, entry := range entries {
		if err := request.Entries.Add([]byte(entry)); err != nil {
			panic(err)
		}
	}
	request.Seal()
	return request
}

// Batch returns the signed batch that follows a tip.
func Batch(ring *cluster.Ring, after wire.Tip, requests ...wire.Request) *wire.Batch {
	header := wire.BatchHeader{Epoch: ring.Epoch, Origin: after.Origin, Timestamp: after.Timestamp + 1, Previous: after.Digest}
	batch := wire.NewBatch(header, requests)
	batch.Sign(ring, Signer(after.Origin))
	return batch
}

// Votes returns the signatures of the first count voters.
func Votes(ring *cluster.Ring, statement wire.Statement, count int) []wire.Vote {
	var votes []wire.Vote
	for _, member := range ring.Seats[:count] {
		votes = append(votes, wire.Vote{Member: member.ID, Signature: statement.Sign(ring, Signer(member.ID))})
	}
	return votes
}

// Certificate returns a header's certificate in configuration 0.
func Certificate(ring *cluster.Ring, header wire.Header) *wire.Certificate {
	certificate := &wire.Certificate{Header: header}
	certificate.Votes = Votes(ring, certificate.Ballot().Statement(wire.ActVote), ring.Quorum())
	return certificate
}

// Approved returns the change to next, approved by just enough voters.
func Approved(ring *cluster.Ring, next cluster.Membership) *wire.Change {
	change := &wire.Change{Next: next}
	change.Approvals = Votes(ring, change.Statement(), wire.ApprovalsNeeded(ring))
	return change
}
