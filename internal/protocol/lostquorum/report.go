// Package lostquorum works out how a log goes on when too many of its voters are
// gone for good. Each survivor stops and signs a Report, and anyone who has all the
// reports comes to the same Plan. It has no clock and no network.
package lostquorum

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/carousel-log/carousel/internal/base/codec"
	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/base/sign"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/ring/agreement"
	"github.com/carousel-log/carousel/internal/storage/store"
)

// reportMagic begins a report's encoding, and so keeps its digest apart from all others.
const reportMagic = "carousel recovery report 1\n"

// A Report is how far one survivor got, and whom its operator gives up.
type Report struct {
	Key  sign.PublicKey
	Lost []cluster.ID // ascending
	// Forgot says that the survivor may have voted for more than it can show.
	Forgot      bool
	Transitions []wire.Transition
	Certificate *wire.Certificate // of its committed block; nil at height 0
	Adopted     uint64            // the configuration of its accepted chain
	Accepted    []wire.Block
	Lock        *wire.Lock
	Batches     []wire.Batch // that the accepted blocks order
	Signature   sign.Signature
}

// NewReport returns the unsigned report of a stopped replica. A nil store is one that was wiped.
func NewReport(s *store.Store, recovered *store.Recovered, lost []cluster.ID) (*Report, error) {
	r := &Report{Lost: slices.Compact(slices.Sorted(slices.Values(lost))), Forgot: s == nil || s.Forgot()}
	if s == nil {
		return r, nil
	}
	r.Transitions, r.Certificate = s.Reader().Transitions(), recovered.Certificate
	promise := promiseOf(recovered)
	blocks, locations, whole := accepted(promise, recovered)
	if !whole {
		r.Forgot = true
		return r, nil
	}
	r.Adopted, r.Accepted, r.Lock = promise.Adopted, blocks, promise.Lock
	for _, location := range locations {
		batch, err := s.ReadBatch(location)
		if err != nil {
			return nil, err
		}
		r.Batches = append(r.Batches, *batch)
	}
	return r, nil
}

// promiseOf returns the promise as a start would take it up: the last certificate may be newer.
func promiseOf(recovered *store.Recovered) wire.Promise {
	state, epoch := agreement.State{Promise: recovered.Promise}, recovered.Ledger.Ring().Epoch
	if state.Epoch < epoch || state.Chain.Committed.Digest.IsZero() {
		state = agreement.Begin(epoch, recovered.Ledger.Head().ID)
	}
	if last := recovered.Certificate; last != nil && last.Header.Epoch == state.Epoch {
		state.Certify(last.Ballot())
	}
	return state.Promise
}

// accepted returns the promised blocks and where their batches are, and whether the store has them all.
func accepted(promise wire.Promise, recovered *store.Recovered) (blocks []wire.Block, batches []store.Location, whole bool) {
	head, held := recovered.Ledger.Head(), map[digest.Digest]store.Held{}
	for _, batch := range recovered.Batches {
		held[batch.Summary.Digest] = batch
	}
	reached := map[cluster.ID]uint64{}
	for _, tip := range head.Lanes {
		reached[tip.Origin] = tip.Timestamp
	}
	for _, name := range promise.Chain.Accepted {
		i := slices.IndexFunc(recovered.Blocks, func(block *wire.Block) bool { return block.ID().Digest == name })
		if i < 0 {
			return nil, nil, false
		}
		blocks = append(blocks, *recovered.Blocks[i])
		for _, tip := range recovered.Blocks[i].Tips {
			for name := tip.Digest; reached[tip.Origin] < tip.Timestamp; reached[tip.Origin]++ {
				batch, found := held[name]
				if !found {
					return nil, nil, false
				}
				batches, name = append(batches, batch.Location), batch.Summary.Previous
			}
		}
	}
	return blocks, batches, promise.Epoch == recovered.Ledger.Ring().Epoch && promise.Chain.Committed == head.ID
}

func (r *Report) encodeSigned(w *codec.Writer) {
	w.Fixed([]byte(reportMagic))
	w.Fixed(r.Key[:])
	codec.WriteList(w, r.Lost)
	w.Bool(r.Forgot)
	codec.WriteList(w, r.Transitions)
	codec.WriteOptional(w, r.Certificate)
	w.U64(r.Adopted)
	codec.WriteList(w, r.Accepted)
	codec.WriteOptional(w, r.Lock)
	codec.WriteList(w, r.Batches)
}

// Encode writes r.
func (r *Report) Encode(w *codec.Writer) {
	r.encodeSigned(w)
	w.Fixed(r.Signature[:])
}

// Decode reads r.
func (r *Report) Decode(reader *codec.Reader) {
	if string(reader.Take(len(reportMagic))) != reportMagic {
		reader.Failf("it does not begin as a report does")
	}
	reader.Fixed(r.Key[:])
	r.Lost = codec.ReadList[cluster.ID](reader, cluster.MaxMembers)
	r.Forgot, r.Transitions = reader.Bool(), codec.ReadList[wire.Transition](reader, math.MaxInt32)
	r.Certificate, r.Adopted = codec.ReadOptional[wire.Certificate](reader), reader.U64()
	r.Accepted, r.Lock = codec.ReadList[wire.Block](reader, wire.Window), codec.ReadOptional[wire.Lock](reader)
	r.Batches = codec.ReadList[wire.Batch](reader, math.MaxInt32)
	reader.Fixed(r.Signature[:])
}

func (r *Report) message(identity digest.Digest) []byte {
	var w codec.Writer
	r.encodeSigned(&w)
	return wire.Statement{Act: wire.ActRecover, Digest: digest.Of(w)}.Message(identity)
}

// Sign makes r a survivor's own.
func (r *Report) Sign(identity digest.Digest, signer sign.Signer) {
	r.Key = signer.Public()
	r.Signature = signer.Sign(r.message(identity))
}

// epoch returns the one that the survivor is in.
func (r *Report) epoch() uint64 { return uint64(len(r.Transitions)) }

// head returns the survivor's committed block.
func (r *Report) head(identity digest.Digest) wire.Header {
	if r.Certificate == nil {
		return wire.Genesis(identity)
	}
	return r.Certificate.Header
}

func (r *Report) accepts(id wire.BlockID) bool {
	return slices.ContainsFunc(r.Accepted, func(block wire.Block) bool { return block.Height == id.Height && block.ID() == id })
}

// verify checks all that signatures can prove, given a history that reaches the survivor's epoch.
func (r *Report) verify(history cluster.History, verifier sign.Verifier) error {
	ring, head := history.Ring(r.epoch(), verifier), r.head(history.Identity())
	begins := ring.Epoch > 0 && head == r.Transitions[ring.Epoch-1].Certificate.Header
	if !begins && (head.Epoch != ring.Epoch || !head.Next.IsZero()) {
		return errors.New("its last block is not of its epoch")
	}
	if r.Certificate != nil {
		if err := r.Certificate.Verify(history.Ring(head.Epoch, verifier)); err != nil {
			return fmt.Errorf("its last certificate fails: %w", err)
		}
	}
	return r.verifyAccepted(ring, head)
}

func (r *Report) verifyAccepted(ring *cluster.Ring, head wire.Header) error {
	for _, block := range r.Accepted {
		if block.Epoch != ring.Epoch || block.Height != head.Height+1 || block.Parent != head.ID().Digest || head.Epoch == ring.Epoch && !head.Next.IsZero() {
			return errors.New("its blocks are no chain")
		}
		head = block.Header
	}
	for i := range r.Batches {
		if err := r.Batches[i].Verify(ring); err != nil {
			return fmt.Errorf("a batch fails: %w", err)
		}
	}
	if r.Lock == nil {
		return nil
	} else if !r.accepts(r.Lock.Block) {
		return errors.New("its lock is on a block that it lacks")
	}
	return r.Lock.Verify(ring)
}
