package replica

import (
	"errors"
	"time"

	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/base/merkle"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/engine"
	"github.com/carousel-log/carousel/internal/storage/store"
)

const (
	// repairWait is how long a read that meets damage waits for peers to repair it.
	repairWait = 3 * time.Second
	repairPoll = 25 * time.Millisecond
)

// Head returns the last committed block's certificate, nil before the first,
// and a channel that is closed when there may be a later one.
func (s *Server) Head() (*wire.Certificate, <-chan struct{}) { return s.head.load() }

// Read visits committed entries in order, until visit returns false or the log
// ends. The store cannot be replaced meanwhile, so visit must not call the server.
func (s *Server) Read(from uint64, visit func(merkle.Salt, []byte) bool) error {
	return s.readRepairing(func(reader *store.Reader) error {
		return reader.Read(from, func(salt merkle.Salt, entry []byte) bool {
			from++
			return visit(salt, entry)
		})
	})
}

// Prove proves a run of entries in the committed tree of the given length.
func (s *Server) Prove(first, count, length uint64) (proof []digest.Digest, err error) {
	err = s.readRepairing(func(reader *store.Reader) (err error) {
		proof, err = reader.Prove(first, count, length)
		return err
	})
	return proof, err
}

// Node implements api.Tree.
func (s *Server) Node(level int, index uint64) (node digest.Digest, err error) {
	err = s.readRepairing(func(reader *store.Reader) (err error) {
		node, err = reader.Node(level, index)
		return err
	})
	return node, err
}

// Transitions returns those that end the given epoch and each later one.
func (s *Server) Transitions(epoch uint64) (all []wire.Transition, err error) {
	err = s.reading(func(reader *store.Reader) error {
		all = reader.Transitions()
		return nil
	})
	return all[min(epoch, uint64(len(all))):], err
}

func (s *Server) reading(read func(*store.Reader) error) error {
	s.swapping.RLock()
	defer s.swapping.RUnlock()
	if s.store == nil {
		return errNoStore
	}
	return read(s.store.Reader())
}

// readRepairing reads again while the engine fetches what was found damaged.
func (s *Server) readRepairing(read func(*store.Reader) error) error {
	err := s.reading(read)
	for waited := time.Duration(0); errors.Is(err, store.ErrDamaged) && waited < repairWait && s.life.Err() == nil; waited += repairPoll {
		s.drive(func(engine.Engine) {})
		time.Sleep(repairPoll)
		err = s.reading(read)
	}
	return err
}
