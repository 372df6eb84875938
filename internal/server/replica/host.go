package replica

import (
	"runtime"
	"time"

	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/engine"
)

// A host is the node as its engine sees it. The engine calls it under the mutex.
type host struct {
	engine.Network
	node *Server
}

func (h host) Now() time.Duration { return h.node.clock.now() }

func (h host) Sync(work func() error) {
	n, asker := h.node, h.node.engine
	n.syncs.Go(func() {
		runtime.Gosched() // what the engine has just sent should leave before the disk takes this thread
		began := time.Now()
		err := work()
		n.metrics.Sync.UpdateDuration(began)
		n.mutex.Lock()
		defer n.mutex.Unlock()
		if n.engine == asker {
			asker.Synced(err)
			n.step()
		} else if err != nil && !recoverable(err) {
			n.fail(err)
		}
	})
}

func (h host) Committed(outcomes []*ledger.Outcome, certificate *wire.Certificate) {
	n := h.node
	n.publish(certificate)
	n.snapshots.Committed(n.store)
	for _, outcome := range outcomes {
		n.answer(outcome)
	}
	if outcomes[len(outcomes)-1].Next != nil {
		n.followMembers()
	}
}

// drive gives the engine, if one runs, an event and then a step.
func (n *Server) drive(event func(engine.Engine)) {
	n.mutex.Lock()
	defer n.mutex.Unlock()
	if n.engine != nil {
		event(n.engine)
		n.step()
	}
}

// step needs the mutex.
func (n *Server) step() {
	n.admit()
	for n.engine != nil {
		next, err := n.engine.Step()
		if err != nil {
			n.stumble(err)
			return
		}
		n.stepSnapshots()
		if n.clock.ringBy(next); !n.admit() {
			return
		}
	}
}

func (n *Server) wake() {
	n.mutex.Lock()
	defer n.mutex.Unlock()
	if n.life.Err() == nil {
		n.clock.rang()
		n.sweep()
		n.step()
	}
}
