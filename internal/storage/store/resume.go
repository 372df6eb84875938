package store

import (
	"errors"
	"fmt"
	"slices"

	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/storage/disk"
)

// resume is open, after the store has committed the tail that a recovery left. A
// store that is too far behind, or has lost a batch, keeps the tail until its replica has caught up from the others.
func resume(directory disk.FS, options Options) (*Store, *Recovered, error) {
	if options.ReadOnly {
		return open(directory, options)
	}
	tail, err := readRecovery(directory, options.History)
	if err != nil {
		return nil, nil, err
	}
	s, recovered, err := open(directory, options)
	if err != nil || tail == nil {
		return s, recovered, err
	}
	if s.ledger.Ring().Epoch < tail.Next.Epoch {
		path := tail.path(recovered)
		_, err = tail.Try(recovered, s.options.Check)
		if _, lacksBatch := errors.AsType[*ledger.MissingError](err); path == nil || lacksBatch {
			return s, recovered, nil
		}
		err = s.commitTail(tail, path, recovered)
		s.options.Logger.Info("resumes the log after a lost quorum", "epoch", tail.Next.Epoch, "entries", tail.Next.Recovery.Length)
	}
	if err = errors.Join(err, s.Close()); err == nil {
		err = remove(directory, holdName, tailName)
	}
	if err != nil {
		return nil, nil, err
	}
	return open(directory, options)
}

// path returns the blocks from a store's head to the end of the lost epoch, or nil if some are not at hand.
func (t *Tail) path(recovered *Recovered) []*wire.Block {
	known := map[digest.Digest]*wire.Block{}
	for _, block := range recovered.Blocks {
		known[block.ID().Digest] = block
	}
	for i := range t.Blocks {
		known[t.Blocks[i].ID().Digest] = &t.Blocks[i]
	}
	path := []*wire.Block{wire.RecoveryBlock(&t.Next)}
	for path[0].Parent != recovered.Ledger.Head().ID.Digest {
		parent := known[path[0].Parent]
		if parent == nil {
			return nil
		}
		path = slices.Insert(path, 0, parent)
	}
	return path
}

// summaries finds a batch among a store's own, or else in the tail, and then shows it to use.
func (t *Tail) summaries(recovered *Recovered, check ledger.Check, use func(*wire.Batch)) func(digest.Digest) *ledger.Summary {
	own, given := map[digest.Digest]*ledger.Summary{}, map[digest.Digest]*wire.Batch{}
	for _, held := range recovered.Batches {
		own[held.Summary.Digest] = held.Summary
	}
	for i := range t.Batches {
		given[t.Batches[i].Digest()] = &t.Batches[i]
	}
	return func(name digest.Digest) *ledger.Summary {
		ring, batch := recovered.Ledger.Ring(), given[name]
		if own[name] != nil || batch == nil || batch.Epoch != ring.Epoch {
			return own[name]
		}
		use(batch)
		return ledger.Summarize(ring, batch, check)
	}
}

// commitTail gives the blocks that nobody certified a certificate without votes, which the recovered members make good.
func (s *Store) commitTail(tail *Tail, path []*wire.Block, recovered *Recovered) error {
	held := tail.summaries(recovered, s.options.Check, func(batch *wire.Batch) { _, _ = s.PutBatch(batch) }) // Commit reports a failure.
	var run []*ledger.Outcome
	parent := s.ledger.Head()
	for _, block := range path {
		outcome, err := s.ledger.Apply(parent, block, held)
		if err != nil {
			return fmt.Errorf("block %d of the recovered log does not work out here: %w", block.Height, err)
		}
		run, parent = append(run, outcome), outcome
		certificate := &wire.Certificate{Header: block.Header}
		if tail.Certificate != nil && tail.Certificate.Header == block.Header {
			certificate = tail.Certificate
		} else if outcome.Next == nil {
			continue
		}
		if err := s.Commit(run, certificate); err != nil {
			return err
		}
		run, parent = nil, s.ledger.Head()
	}
	return nil
}

// Try works out the tail on a store's head, as far as that store's epoch goes, and
// changes nothing. It returns the block that fails, with the error of ledger.Apply.
func (t *Tail) Try(recovered *Recovered, check ledger.Check) (wire.BlockID, error) {
	parent, held := recovered.Ledger.Head(), t.summaries(recovered, check, func(*wire.Batch) {})
	for _, block := range t.path(recovered) {
		if parent.Next != nil || block.Parent == t.Next.Recovery.Block {
			break
		}
		var err error
		if parent, err = recovered.Ledger.Apply(parent, block, held); err != nil {
			return block.ID(), err
		}
	}
	return wire.BlockID{}, nil
}
