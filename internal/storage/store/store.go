// Package store keeps a replica's data: a journal of checksummed records, which
// alone is synced before a vote, and an index, a tree and checkpoints that
// follow from it. docs/internals/formats.md describes the files.
//
// A store has no goroutine and no clock. One caller uses it at a time; its Reader,
// WriteBacklog and the work of a sync may run beside that caller.
package store

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/carousel-log/carousel/internal/base/codec"
	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/storage/segment"
)

var (
	// ErrDamaged is wrapped when stored bytes fail their checksum or are missing.
	ErrDamaged = errors.New("damaged")
	// ErrBeyondRepair is an ErrDamaged that no peer's copy of a record can mend.
	ErrBeyondRepair = fmt.Errorf("%w; move the data directory away, and the replica will rebuild from the others", ErrDamaged)
	// ErrNoStore means that a directory which was opened for reading has been wiped.
	ErrNoStore = errors.New("the directory holds no store")
	// ErrTrimmed is wrapped when retention has deleted what was asked for.
	ErrTrimmed = errors.New("no longer kept")
)

// IsUnavailable reports whether a read failed for damage or trimming, after which the store still works.
func IsUnavailable(err error) bool { return errors.Is(err, ErrDamaged) || errors.Is(err, ErrTrimmed) }

// tableBufferBytes of the index or the tree are gathered into one write.
const tableBufferBytes = 32 << 10

// A Store is one replica's data. After a write has failed, all later ones do,
// and only opening it again finds out what the disk holds.
type Store struct {
	options Options
	journal *journal
	marker  *marker
	reader  *Reader
	ledger  *ledger.Ledger

	memberships   cluster.History
	pending       map[digest.Digest]pending // batches and blocks that have not committed
	evidence      []wire.Evidence
	voteLoss      voteLoss
	usage         usage
	requestDamage error  // that the start found in a table of requests
	pinned        uint64 // retention keeps the entries from here on

	syncState
	err error
}

type pending struct {
	Location
	// A record that is forgotten stays until the next sync, since the last promise may name it.
	forgotten bool
}

// fail makes an error stick.
func (s *Store) fail(err error) error {
	if s.err == nil {
		s.err = err
	}
	return s.err
}

func (s *Store) append(k kind, body []byte) (Location, error) { return s.appendLeased(k, body, nil) }

func (s *Store) appendLeased(k kind, body []byte, lease wire.Lease) (Location, error) {
	if s.err != nil {
		return Location{}, s.err
	}
	location, err := s.journal.append(k, body, lease)
	return location, s.fail(err)
}

func (s *Store) put(k kind, name digest.Digest, body func() []byte, lease wire.Lease) (location Location, err error) {
	held, known := s.pending[name]
	if location = held.Location; !known {
		location, err = s.appendLeased(k, body(), lease)
	}
	s.pending[name] = pending{Location: location}
	return location, err
}

// PutBatch writes a batch, unless it is pending already.
func (s *Store) PutBatch(batch *wire.Batch) (Location, error) {
	return s.put(kindBatch, batch.Digest(), batch.Bytes, batch.Lease)
}

// WriteBacklog writes the large records that were put. Whatever needs them in the
// files would do so anyway, and reports a failure, but this may run beside the store's caller.
func (s *Store) WriteBacklog() { _ = s.journal.writeBacklog() }

// PutBlock writes a block, unless it is pending already.
func (s *Store) PutBlock(block *wire.Block) error {
	_, err := s.put(kindBlock, block.ID().Digest, func() []byte { return codec.Marshal(block) }, nil)
	return err
}

// PutEvidence keeps evidence for good.
func (s *Store) PutEvidence(evidence *wire.Evidence) error {
	s.evidence = append(s.evidence, *evidence)
	_, err := s.append(kindEvidence, codec.Marshal(evidence))
	return err
}

// Forget lets go of a batch or a block that will not commit. A restart may bring it back.
func (s *Store) Forget(name digest.Digest) {
	if held, known := s.pending[name]; known {
		s.pending[name] = pending{held.Location, true}
	}
}

func (s *Store) take(name digest.Digest) Location {
	held, known := s.pending[name]
	if !known {
		panic("store: a committed record was never put")
	}
	delete(s.pending, name)
	return held.Location
}

// ReadBatch reads back what PutBatch wrote. The caller may release its lease.
func (s *Store) ReadBatch(location Location) (*wire.Batch, error) {
	if v := s.reader.view.Load(); location.Offset < v.base.offset {
		return nil, v.trimmed()
	}
	if location.end() > s.journal.flushed && s.fail(s.journal.flush()) != nil {
		return nil, s.err
	}
	return s.journal.batch(location)
}

// Commit moves the store and its ledger past blocks that follow the head, whose
// batches have been put. The certificate is the last block's. Commit does not
// sync: a quorum did that before it voted.
func (s *Store) Commit(outcomes []*ledger.Outcome, certificate *wire.Certificate) error {
	for _, outcome := range outcomes {
		if err := s.PutBlock(&outcome.Block); err != nil {
			return err
		}
	}
	location, err := s.append(kindCertificate, codec.Marshal(certificate))
	if err != nil || s.fail(s.journal.flush()) != nil || s.fail(s.flushTables(tableBufferBytes)) != nil {
		return s.err
	}
	s.apply(outcomes, certificate, location)
	return nil
}

// apply is the part of a commit that a replay repeats. It writes nothing.
func (s *Store) apply(outcomes []*ledger.Outcome, certificate *wire.Certificate, location Location) {
	next, floor := *s.reader.view.Load(), s.floor()
	for _, outcome := range outcomes {
		s.indexBlock(outcome, floor)
		for i := range outcome.Upper {
			s.reader.tree.Append(outcome.Upper[i][:])
		}
		s.ledger.Commit(outcome)
	}
	s.reader.nodes.putPeaks(&s.ledger.Head().Frontier)
	header := &certificate.Header
	s.addRow(row{kind: kindCertificate, location: location, piece: wire.Piece{Height: header.Height}, floor: floor, end: header.Length})
	if members := outcomes[len(outcomes)-1].Next; members != nil {
		if members.Format > max(s.memberships.Latest().Format, 1) {
			// Only a checkpoint tells an older release to keep out, and one of the old format may be under way.
			s.reader.wantCheckpoint(s.serial + 2)
		}
		next.transitions = append(slices.Clip(next.transitions), wire.Transition{Certificate: *certificate, Next: *members})
		s.memberships = append(slices.Clip(s.memberships), *members)
		clear(s.pending)
	}
	next.rows, next.certificate = s.reader.index.Count(), certificate
	s.reader.view.Store(&next)
}

// floor returns the offset of the oldest pending record.
func (s *Store) floor() uint64 {
	floor := uint64(math.MaxUint64)
	for _, held := range s.pending {
		floor = min(floor, held.Offset)
	}
	return floor
}

// flushTables writes the rows that wait in memory, if they take more than some bytes.
func (s *Store) flushTables(above int) (err error) {
	for _, table := range [...]*segment.Table{s.reader.index, s.reader.tree} {
		if table.Buffered() > above && !s.options.ReadOnly {
			err = errors.Join(err, table.Flush())
		}
	}
	return err
}

// Reader returns the committed log.
func (s *Store) Reader() *Reader { return s.reader }

// Memberships returns the members of each epoch that the log has reached.
func (s *Store) Memberships() cluster.History { return s.memberships }

// Close writes a checkpoint, so that the next start has nothing to replay. No sync may be under way.
func (s *Store) Close() (err error) {
	if s.err == nil && !s.syncing && !s.options.ReadOnly && s.journal.end() > s.checkpointed {
		err = s.checkpointNow()
	}
	return errors.Join(err, s.closeFiles())
}

func (s *Store) closeFiles() (err error) {
	s.WriteBacklog() // so that no write is under way, and none is left for later
	if s.marker != nil {
		err = s.marker.file.Close()
	}
	return errors.Join(err, s.journal.files.Close(), s.reader.index.Close(), s.reader.tree.Close())
}
