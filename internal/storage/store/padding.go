package store

import (
	"errors"
	"slices"
)

const (
	// mendBytes of a damaged journal are looked at in one go.
	mendBytes = 64 << 10
	// leastPadding is two records, and less than any other record.
	leastPadding = 2 * headerBytes
)

// settled is what the two checkpoints on disk can make a start read: the journal
// from an offset on, and some records before it.
type settled struct {
	serial  uint64 // of the newer one
	offset  uint64
	pending []Location
}

func (r *Reader) wantCheckpoint(serial uint64) {
	if serial > r.wantedSerial.Load() {
		r.wantedSerial.Store(serial)
	}
}

// mendJournal deals with damage that begins at an offset, and returns where the next
// record may begin. Batches and blocks are left for peers to repair. No peer has this
// replica's promises and certificates, and later ones stand in for them, so padding
// takes their place.
func (r *Reader) mendJournal(offset, limit uint64) (end uint64, mended bool, err error) {
	settled := r.settled.Load() // before the view, which then holds whatever has ceased to be pending
	end = r.nextHeader(offset, min(limit, offset+mendBytes+leastPadding))
	needed, err := r.neededWithin(offset, end)
	if err != nil {
		return end, false, err
	}
	for _, location := range slices.Concat(needed, settled.pending) {
		if location.Offset <= offset && offset < location.end() {
			return location.end(), false, nil
		} else if location.Offset > offset {
			end = min(end, location.Offset)
		}
	}
	if end == offset+mendBytes+leastPadding {
		end -= leastPadding // so that the rest of the damage has room for its own
	}
	if end > settled.offset {
		r.wantCheckpoint(settled.serial + 1)
	}
	if end > settled.offset || end < offset+leastPadding {
		return end, false, nil
	}
	return end, true, r.pad(offset, end)
}

// nextHeader returns the first offset after the given one at which a header is intact, or else limit.
func (r *Reader) nextHeader(offset, limit uint64) uint64 {
	data := make([]byte, limit-offset+headerBytes)
	_ = r.journal.files.Read(data, offset) // what cannot be read stays zero
	for at := offset + 1; at < limit; at++ {
		if intactHeader(data[at-offset:], at) {
			return at
		}
	}
	return limit
}

// neededWithin returns the committed records in a part of the journal, but for damaged
// certificates. It notes those that peers must repair.
func (r *Reader) neededWithin(begin, end uint64) (needed []Location, err error) {
	v := r.view.Load()
	number, err := r.search(v, func(x row) bool { return x.floor >= end })
	var rows []row
	for ; err == nil && number > v.base.row; number-- {
		var x row
		if x, err = r.row(number - 1); x.kind == kindCertificate && x.location.end() <= begin {
			break // each earlier record was written before it
		}
		if x.location.Offset < end && x.location.end() > begin && (len(rows) == 0 || rows[len(rows)-1].location != x.location) {
			rows = append(rows, x)
		}
	}
	for _, x := range slices.Backward(rows) {
		_, _, damage := r.journal.read(x.location)
		if x.kind != kindCertificate && errors.Is(damage, ErrDamaged) {
			r.noteDamage(x, damage)
		}
		if x.kind != kindCertificate || !errors.Is(damage, ErrDamaged) {
			needed = append(needed, x.location)
		}
	}
	return needed, err
}

// pad writes an empty record first, so that none can be taken for a certificate that the index places there.
func (r *Reader) pad(begin, end uint64) error {
	defer r.mended.Store(true)
	return errors.Join(r.journal.overwrite(begin, kindPadding, nil),
		r.journal.overwrite(begin+headerBytes, kindPadding, make([]byte, end-begin-leastPadding)))
}
