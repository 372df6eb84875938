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

// A head is the last commit as readers see it. Reads do not take the engine's mutex.
type head struct {
	certificate *wire.Certificate
	later       chan struct{} // closed when another head takes its place
}

// publish needs the mutex.
func (n *Server) publish(certificate *wire.Certificate) {
	close(n.head.Swap(&head{certificate, make(chan struct{})}).later)
}

// Head returns the last committed block's certificate, nil before the first,
// and a channel that is closed when there may be a later one.
func (n *Server) Head() (*wire.Certificate, <-chan struct{}) {
	h := n.head.Load()
	return h.certificate, h.later
}

// Read visits committed entries in order, until visit returns false or the log
// ends. The store cannot be replaced meanwhile, so visit must not call the node.
func (n *Server) Read(from uint64, visit func(merkle.Salt, []byte) bool) error {
	return n.mending(func(reader *store.Reader) error {
		return reader.Read(from, func(salt merkle.Salt, entry []byte) bool {
			from++
			return visit(salt, entry)
		})
	})
}

// Prove proves a run of entries in the committed tree of the given length.
func (n *Server) Prove(first, count, length uint64) (proof []digest.Digest, err error) {
	err = n.mending(func(reader *store.Reader) (err error) {
		proof, err = reader.Prove(first, count, length)
		return err
	})
	return proof, err
}

// Transitions returns those that end the given epoch and each later one.
func (n *Server) Transitions(epoch uint64) (all []wire.Transition, err error) {
	err = n.reading(func(reader *store.Reader) error {
		all = reader.Transitions()
		return nil
	})
	return all[min(epoch, uint64(len(all))):], err
}

func (n *Server) reading(read func(*store.Reader) error) error {
	n.swapping.RLock()
	defer n.swapping.RUnlock()
	if n.store == nil {
		return errNoStore
	}
	return read(n.store.Reader())
}

// mending reads again while the engine fetches what was found damaged.
func (n *Server) mending(read func(*store.Reader) error) error {
	err := n.reading(read)
	for waited := time.Duration(0); errors.Is(err, store.ErrDamaged) && waited < repairWait && n.life.Err() == nil; waited += repairPoll {
		n.drive(func(engine.Engine) {})
		time.Sleep(repairPoll)
		err = n.reading(read)
	}
	return err
}
