package store

import (
	"errors"
	"slices"
	"sync"

	"github.com/carousel-log/carousel/internal/base/codec"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
)

// maxDamaged bounds the records that await repair. Reads find any others again.
const maxDamaged = 64

// damage is the committed records that reads have found damaged. A batch or a
// block has the same bytes at every replica, so any peer's copy fits its place.
type damage struct {
	mutex sync.Mutex
	rows  []row
}

// decode fills value from a committed record, and notes the record if it is damaged.
func (r *Reader) decode(x row, value codec.Value) error {
	return r.failedAt(x, r.journal.decode(x.location, value))
}

// failedAt notes a row's record as damaged if that is why reading it failed.
func (r *Reader) failedAt(x row, err error) error {
	if !errors.Is(err, ErrDamaged) {
		return err
	}
	if v := r.view.Load(); x.piece.Height <= v.base.height {
		return v.trimmed()
	}
	r.noteDamage(x, err)
	return err
}

func (r *Reader) noteDamage(x row, err error) {
	d := &r.damage
	d.mutex.Lock()
	defer d.mutex.Unlock()
	if len(d.rows) < maxDamaged && !slices.ContainsFunc(d.rows, func(known row) bool { return known.location == x.location }) {
		r.log.Warn("committed data is damaged; the replica will repair it from the others", "cause", err)
		d.rows = append(d.rows, x)
	}
}

// Damaged returns the records that await repair. A block has no timestamp.
func (s *Store) Damaged() (pieces []wire.Piece) {
	d, trimmed := &s.reader.damage, s.reader.view.Load().base.height
	d.mutex.Lock()
	defer d.mutex.Unlock()
	d.rows = slices.DeleteFunc(d.rows, func(x row) bool { return x.piece.Height <= trimmed })
	for _, x := range d.rows {
		pieces = append(pieces, x.piece)
	}
	return pieces
}

// RepairBatch puts a batch in the place of its damaged self, and reports whether there was one.
func (s *Store) RepairBatch(batch *wire.Batch) (bool, error) {
	if !slices.ContainsFunc(s.Damaged(), func(piece wire.Piece) bool { return piece.Digest == batch.Digest() }) {
		return false, nil
	}
	// The digest leaves out the signature, which a chain does not use.
	signed := s.ledger.Ring().Protocol == cluster.ProtocolRing
	if batch.Epoch >= uint64(len(s.memberships)) || signed && batch.Verify(s.memberships.Ring(batch.Epoch, s.options.Verifier)) != nil {
		return false, nil //nolint:nilerr // a forgery repairs nothing
	}
	return s.repair(func(x row) bool { return x.piece.Digest == batch.Digest() }, batch)
}

// RepairBlock is RepairBatch for a block.
func (s *Store) RepairBlock(block *wire.Block) (bool, error) {
	name := block.ID().Digest
	return s.repair(func(x row) bool { return x.piece.Digest == name }, block)
}

// RepairHistory repairs the damaged blocks among a peer's. If there were any, its
// certificate may stand in for a damaged one too.
func (s *Store) RepairHistory(history *wire.History) error {
	wanted := false
	for i := 0; i < len(history.Blocks) && len(s.Damaged()) > 0; i++ {
		repaired, err := s.RepairBlock(&history.Blocks[i])
		if wanted = wanted || repaired; err != nil {
			return err
		}
	}
	if wanted && history.Certificate != nil {
		s.repairCertificate(history.Certificate)
	}
	return s.err
}

// repairCertificate takes any valid certificate of the same block that fits the place.
func (s *Store) repairCertificate(certificate *wire.Certificate) {
	r, id, body := s.reader, certificate.Header.ID(), codec.Marshal(certificate)
	v := r.view.Load()
	number, block, err := r.seek(v, v.base.row, func(x row) bool {
		return x.piece.Height > id.Height || x.piece.Height == id.Height && x.kind != kindBatch
	})
	if err != nil || number+1 >= v.rows || block.piece.Digest != id.Digest {
		return
	}
	x, err := r.row(number + 1)
	if err != nil || x.kind != kindCertificate || int(x.location.Size) != len(body) {
		return
	}
	if _, _, err := s.journal.read(x.location); errors.Is(err, ErrDamaged) && certificate.Verify(s.memberships.Ring(certificate.Header.Epoch, s.options.Verifier)) == nil {
		_ = s.fail(s.journal.overwrite(x.location.Offset, kindCertificate, body)) // the error sticks
	}
}

func (s *Store) repair(matches func(row) bool, value codec.Value) (bool, error) {
	d := &s.reader.damage
	d.mutex.Lock()
	defer d.mutex.Unlock()
	i := slices.IndexFunc(d.rows, matches)
	if i < 0 || s.err != nil {
		return false, s.err
	}
	x := d.rows[i]
	if s.fail(s.journal.overwrite(x.location.Offset, x.kind, codec.Marshal(value))) != nil {
		return false, s.err
	}
	d.rows = slices.Delete(d.rows, i, i+1)
	s.reader.mended.Store(true)
	s.options.Logger.Warn("repaired a damaged record from another replica", "file", s.journal.files.File(x.location.Offset), "height", x.piece.Height)
	return true, nil
}
