package replica

import (
	"errors"
	"fmt"

	"github.com/carousel-log/carousel/internal/server/api"
	"github.com/carousel-log/carousel/internal/server/transport"
)

// Status describes the replica.
func (n *Server) Status() api.Status {
	n.mutex.Lock()
	s := n.status()
	n.mutex.Unlock()
	for _, annotate := range n.annotators {
		annotate(&s)
	}
	return s
}

// status needs the mutex.
func (n *Server) status() api.Status {
	if n.engine == nil {
		s := n.lastStatus
		s.Voting, s.Recovering = false, true
		if s.ID, s.Ring = n.config.Replica.ID, n.ring.Load(); n.trouble != nil {
			s.DiskTrouble = n.trouble.Error()
		}
		return s
	}
	return api.Status{
		Status: n.engine.Status(), ID: n.config.Replica.ID, FirstIndex: n.store.Reader().First(), LinkRate: n.network.Rate(),
		DamagedRecords: len(n.store.Damaged()), ForgotVotes: n.store.Forgot(),
	}
}

// Ready returns why clients should go elsewhere.
func (n *Server) Ready() error {
	n.mutex.Lock()
	defer n.mutex.Unlock()
	s := n.status()
	_, member := s.Ring.Member(s.ID)
	switch {
	case n.draining:
		return errStopping
	case n.trouble != nil:
		return n.trouble
	case len(s.Missing) > s.Ring.Faulty():
		return fmt.Errorf("no quorum: there is no link with members %v", s.Missing)
	case s.CatchingUp || s.Recovering || s.Oldest != 0:
		return errors.New("this replica is catching up")
	case !member:
		return errors.New("this replica is not a member")
	}
	return nil
}

// Links counts what the links have done.
func (n *Server) Links() transport.Statistics { return n.mesh.Statistics() }
