package replica

import (
	"errors"
	"fmt"

	"github.com/carousel-log/carousel/internal/server/api"
	"github.com/carousel-log/carousel/internal/server/transport"
)

// Status describes the replica.
func (s *Server) Status() api.Status {
	s.mutex.Lock()
	status := s.status()
	s.mutex.Unlock()
	for _, annotate := range s.annotators {
		annotate(&status)
	}
	return status
}

// status needs the mutex.
func (s *Server) status() api.Status {
	if s.engine == nil {
		status := s.lastStatus
		status.Voting, status.Recovering = false, true
		if status.ID, status.Ring = s.config.Replica.ID, s.ring.Load(); s.trouble != nil {
			status.DiskTrouble = s.trouble.Error()
		}
		return status
	}
	return api.Status{
		Status: s.engine.Status(), ID: s.config.Replica.ID, FirstIndex: s.store.Reader().First(), LinkRate: s.network.Rate(),
		DamagedRecords: len(s.store.Damaged()), ForgotVotes: s.store.Forgot(),
	}
}

// Ready returns why clients should go elsewhere.
func (s *Server) Ready() error {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	status := s.status()
	_, member := status.Ring.Member(status.ID)
	switch {
	case s.draining:
		return errStopping
	case s.trouble != nil:
		return s.trouble
	case len(status.Missing) > status.Ring.Faulty():
		return fmt.Errorf("no quorum: there is no link with members %v", status.Missing)
	case status.CatchingUp || status.Recovering || status.Oldest != 0:
		return errors.New("this replica is catching up")
	case !member:
		return errors.New("this replica is not a member")
	}
	return nil
}

// Links counts what the links have done.
func (s *Server) Links() transport.Statistics { return s.mesh.Statistics() }
