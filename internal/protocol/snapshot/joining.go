package snapshot

import (
	"bytes"
	"errors"
	"io"
	"math"
	"slices"
	"time"

	"github.com/carousel-log/carousel/internal/base/codec"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/engine"
	"github.com/carousel-log/carousel/internal/storage/store"
)

// settling is how long a replica must seem level before its peers may trim again.
// An engine that has just started does not know that it is behind.
const settling = 5 * time.Second

// A joining lasts from the need for a snapshot until the replica has caught up.
type joining struct {
	height      uint64 // of the log when the search began
	history     cluster.History
	transitions []wire.Transition          // that lead to the last of those members
	misled      map[cluster.ID]bool        // who sent a false transition since the last poll
	trusted     *cluster.Ring              // the last epoch known when the search began
	claimedEnds map[cluster.ID]wire.Header // where each of its voters says that an earlier epoch ended
	file        memoryFile
	length      uint64 // from which peers should keep their logs
	levelSince  time.Duration
}

type memoryFile []byte

func (m memoryFile) WriteAt(data []byte, offset int64) (int, error) {
	return copy(m[offset:], data), nil
}

func (j *joining) sink(size int64) (io.WriterAt, error) {
	j.file = make(memoryFile, size)
	return j.file, nil
}

func (j *joining) hold() *hold { return &hold{j.length, uint64(len(j.transitions))} }

// reviewJoining starts and ends the search, and has the peers keep their logs until the replica is level.
func (s *Service) reviewJoining(log *store.Store, status engine.Status, now time.Duration) {
	seeking := s.exchange.search != nil
	switch {
	case !seeking && status.Oldest != 0:
		s.config.Logger.Info("the others no longer keep the entries that this replica lacks; it asks for a snapshot", "length", status.Length)
		s.joining = &joining{
			height: status.Height, history: log.Memberships(), transitions: log.Reader().Transitions(), misled: map[cluster.ID]bool{},
			trusted: log.Trusted(), claimedEnds: map[cluster.ID]wire.Header{},
		}
		s.exchange.Seek(status.Height+1, s.joining.sink)
	case seeking && status.Oldest == 0 && status.Height > s.joining.height:
		s.exchange.StopSeeking()
	case s.joining == nil:
		return
	}
	j := s.joining
	if j.length = status.Length; j.levelSince == 0 || s.exchange.search != nil || status.CatchingUp {
		j.levelSince = now
	}
	if now > j.levelSince+settling {
		j.length, s.joining = math.MaxUint64, nil
	}
	clear(j.misled)
	s.exchange.broadcast(j.hold())
}

func (s *Service) receiveEpochEnd(from cluster.ID, transition *wire.Transition) {
	j := s.joining
	if j == nil || j.misled[from] || transition.Certificate.Header.Epoch != uint64(len(j.transitions)) {
		return
	}
	ended := transition.Certificate.Header.Epoch < j.trusted.Epoch
	if ended && !j.witnessed(from, transition.Certificate.Header) {
		return
	}
	if _, err := transition.Verify(j.trusted.Next(*j.history.Latest())); err != nil {
		j.misled[from] = true
		return
	}
	j.history, j.transitions = append(slices.Clip(j.history), transition.Next), append(slices.Clip(j.transitions), *transition)
	if s.learn(j.history); ended {
		s.exchange.broadcast(j.hold())
	} else {
		s.exchange.send(from, j.hold())
	}
}

// witnessed notes a peer's word for an epoch's last block, and reports whether F+1 of
// the trusted voters have given it. The keys of earlier epochs may all be in bad hands.
func (j *joining) witnessed(from cluster.ID, last wire.Header) bool {
	j.claimedEnds[from] = last
	witnesses := 0
	for _, voter := range j.trusted.Seats {
		if header, spoke := j.claimedEnds[voter.ID]; spoke && header == last {
			witnesses++
		}
	}
	return witnesses > j.trusted.Faulty()
}

func (s *Service) finish(fetched *Fetched) *store.Snapshot {
	j := s.joining
	snapshot, err := s.verify(j, fetched)
	if j.file, j.levelSince = nil, 0; err != nil {
		s.config.Logger.Warn("refused a snapshot, and looks for another", "cause", err)
	}
	return snapshot
}

// verify checks all that certificates can prove. Only the lanes' tips and the
// retry table rest on the word of the vouchers.
func (s *Service) verify(j *joining, fetched *Fetched) (*store.Snapshot, error) {
	state, err := readState(j.file)
	if err != nil {
		return nil, err
	}
	epoch := state.Membership.Epoch
	if epoch >= uint64(len(j.history)) || state.Header.Epoch > epoch || state.Membership.Digest() != j.history[epoch].Digest() {
		return nil, errors.New("no certificates lead to its members")
	}
	ring := j.trusted.Next(j.history[state.Header.Epoch])
	if err := state.Validate(ring); err != nil {
		return nil, err
	}
	for _, certificate := range fetched.certificates {
		if certificate.Header == state.Header && certificate.Verify(ring) == nil {
			return &store.Snapshot{State: state, Certificate: certificate, Transitions: j.transitions[:epoch:epoch]}, nil
		}
	}
	return nil, errors.New("its block has no valid certificate")
}

func readState(file []byte) (*ledger.State, error) {
	image, err := Open(bytes.NewReader(file), int64(len(file)))
	if err != nil {
		return nil, err
	}
	state := new(ledger.State)
	return state, codec.Unmarshal(file[headerBytes:][:image.Size], state)
}
