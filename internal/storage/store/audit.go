package store

import (
	"context"
	"errors"
	"fmt"

	"github.com/carousel-log/carousel/internal/base/codec"
	"github.com/carousel-log/carousel/internal/base/sign"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/storage/disk"
)

// maxProblems bounds a report.
const maxProblems = 20

// A Report is what an audit found.
type Report struct {
	Head         wire.Header
	First        uint64 // the lowest index that is kept
	Epochs       int
	Certificates uint64 // that were verified
	Forgot       bool
	// Unreplayed counts commits after the last checkpoint that could not be
	// repeated, for damage or for lack of the application's check.
	Unreplayed int
	Problems   []error
}

// Audit checks all that a closed store keeps, and trusts only the history. An
// error means that it could not do so; what is wrong is in the report.
func Audit(ctx context.Context, fs disk.FS, history cluster.History, progress func(done, total uint64)) (*Report, error) {
	s, _, err := Open(fs, Options{History: history, Verifier: sign.Ed25519, ReadOnly: true})
	if err != nil {
		return nil, err
	}
	defer s.closeFiles() //nolint:errcheck // they were only read
	v := s.reader.view.Load()
	a := &audit{Store: s, view: v, Report: &Report{
		Head: s.ledger.Head().Block.Header, First: s.reader.First(), Epochs: len(s.memberships), Forgot: s.Forgot(),
	}}
	// Each of two passes goes through the journal once.
	span := s.journal.flushed - v.base.offset
	pass := func(before uint64) func(offset uint64) bool {
		return func(offset uint64) bool {
			progress(before+offset-v.base.offset, 2*span)
			return ctx.Err() == nil
		}
	}
	a.note(a.checkSmallFiles())
	a.note(s.requestDamage)
	a.checkRecords(pass(0))
	if a.note(a.checkMembers()) {
		a.note(a.checkLog(pass(span)))
	}
	return a.Report, ctx.Err()
}

type audit struct {
	*Store
	*Report
	view  *view
	rings []*cluster.Ring // by epoch, each proved by the one before
}

// note reports whether err is nil.
func (a *audit) note(err error) bool {
	if err != nil && len(a.Problems) < maxProblems {
		a.Problems = append(a.Problems, err)
	}
	return err == nil
}

func (a *audit) checkSmallFiles() error {
	_, damaged, err := readCheckpoint(a.options.fs)
	if err == nil && damaged != nil {
		err = fmt.Errorf("%s is %w", damaged[0], ErrDamaged)
	}
	// A power cut may tear one of its slots, but the other has been synced.
	marked, reading := readMark(a.options.fs)
	if reading == nil && marked.synced == 0 && a.serial > 1 {
		reading = fmt.Errorf("%s is missing or %w", markName, ErrDamaged)
	}
	return errors.Join(err, reading)
}

// checkRecords covers those that no entry needs, too.
func (a *audit) checkRecords(proceed func(offset uint64) bool) {
	for offset := a.view.base.offset; offset < a.journal.flushed && proceed(offset); {
		_, location, err := a.journal.header(offset)
		if !a.note(err) {
			return // it hides where the next one is
		}
		k, body, err := a.journal.read(location)
		var certificate wire.Certificate
		if a.note(err) && k == kindCertificate && a.note(codec.Unmarshal(body, &certificate)) && certificate.Header.Height > a.Head.Height {
			a.Unreplayed++
		}
		offset = location.end()
	}
}

// checkMembers follows the transitions from epoch 0.
func (a *audit) checkMembers() (err error) {
	history := a.options.History
	ring := history.Ring(0, a.options.Verifier)
	a.rings = append(a.rings, ring)
	for epoch, transition := range a.view.transitions {
		if ring, err = transition.Verify(ring); err != nil {
			return fmt.Errorf("the end of epoch %d is not proved: %w", epoch, err)
		}
		if a.rings = append(a.rings, ring); epoch+1 < len(history) && history[epoch+1].Digest() != ring.Digest() {
			return fmt.Errorf("the data and cluster.toml have different members in epoch %d", epoch+1)
		}
		a.Certificates++
	}
	if ring.Digest() != a.ledger.Ring().Digest() {
		return errors.New("no certificates lead to the checkpoint's members")
	}
	return nil
}

func (a *audit) ring(epoch uint64) (*cluster.Ring, error) {
	if epoch >= uint64(len(a.rings)) {
		return nil, fmt.Errorf("it claims epoch %d, which has not begun", epoch)
	}
	return a.rings[epoch], nil
}

func (a *audit) checkCertificate(certificate *wire.Certificate, header wire.Header) error {
	if certificate == nil || certificate.Header != header {
		return fmt.Errorf("the certificate is not that of block %d", header.Height)
	}
	ring, err := a.ring(header.Epoch)
	if err == nil {
		err = certificate.Verify(ring)
	}
	if err != nil {
		return fmt.Errorf("the certificate of block %d is invalid: %w", header.Height, err)
	}
	a.Certificates++
	return nil
}
