package carouseltest

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"io"
	"sync"
	"sync/atomic"

	"github.com/carousel-log/carousel"
)

// states compares the snapshots that machines write after the same number of entries.
type states struct {
	mutex  sync.Mutex
	first  map[uint64]state
	differ error
}

type state struct {
	replica int
	digest  string
}

func newStates() *states { return &states{first: map[uint64]state{}} }

func (s *states) record(position uint64, seen state) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	first, known := s.first[position]
	if !known {
		s.first[position] = seen
	} else if first.digest != seen.digest && s.differ == nil {
		s.differ = fmt.Errorf("after %d entries, a snapshot of replica %d differs from one of replica %d: "+
			"Apply and Snapshot must be deterministic, and Restore must bring back all that Snapshot wrote", position, seen.replica, first.replica)
	}
}

func (s *states) difference() error {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	return s.differ
}

// An observed machine knows how many entries it has applied, and records each snapshot.
// Its own snapshots begin with that number.
type observed[R any] struct {
	machine  carousel.StateMachine[R]
	id       int
	states   *states
	position atomic.Uint64

	calling sync.Mutex
	torn    bool // a call did not return, or Restore failed
}

func (o *observed[R]) Apply(index uint64, entry []byte) R {
	o.calling.Lock()
	defer o.calling.Unlock()
	o.torn = true
	result := o.machine.Apply(index, entry)
	o.torn = false
	o.position.Store(index + 1)
	return result
}

func (o *observed[R]) Snapshot(w io.Writer) error {
	o.calling.Lock()
	defer o.calling.Unlock()
	position, sum := o.position.Load(), sha256.New()
	if err := binary.Write(w, binary.BigEndian, position); err != nil {
		return err
	}
	o.torn = true
	tee := &teeWriter{w, sum, nil}
	err := o.machine.Snapshot(tee)
	if o.torn = false; err == nil && tee.err == nil {
		o.states.record(position, state{o.id, string(sum.Sum(nil))})
	}
	return err
}

func (o *observed[R]) Restore(r io.Reader) error {
	o.calling.Lock()
	defer o.calling.Unlock()
	var position uint64
	if err := binary.Read(r, binary.BigEndian, &position); err != nil {
		return err
	}
	o.torn = true
	err := o.machine.Restore(r)
	o.torn = err != nil
	o.position.Store(position)
	return err
}

// A teeWriter hashes what it writes, and keeps an error that the machine may ignore.
type teeWriter struct {
	to, sum io.Writer
	err     error
}

func (t *teeWriter) Write(data []byte) (written int, err error) {
	if written, err = io.MultiWriter(t.sum, t.to).Write(data); err != nil {
		t.err = err
	}
	return written, err
}

// awaitCall waits for a call that a stopped replica has left running, and reports whether the state is whole.
func (o *observed[R]) awaitCall() (whole bool) {
	o.calling.Lock()
	defer o.calling.Unlock()
	return !o.torn
}

// recordLast records the state in which a stopped replica has left the machine.
func (o *observed[R]) recordLast() {
	if o.awaitCall() {
		_ = o.Snapshot(io.Discard) // A machine that the test has closed has no state to compare.
	}
}
