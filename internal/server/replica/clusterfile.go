package replica

import (
	"sync"

	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/settings/config"
)

// A clusterFile is the replica's cluster.toml. It outlasts the data, so it is how
// a replica that is wiped or restored knows which epochs have ended.
type clusterFile struct {
	epoch   uint64 // the last one written; under the server's mutex
	writing sync.Mutex
}

// recordMembers brings cluster.toml up to date once the new members have
// committed a block, and so a quorum of them has synced the change. A replica that
// they leave out may never see one. It needs the mutex.
func (s *Server) recordMembers(head *wire.Certificate) {
	file, ring, r := &s.clusterFile, s.ledger.Ring(), s.config.Replica
	if r.Dir == "" || head == nil || ring.Epoch <= max(file.epoch, r.History.Latest().Epoch) {
		return
	}
	if _, member := ring.Member(r.ID); member && head.Header.Epoch < ring.Epoch {
		return
	}
	file.epoch = ring.Epoch
	history, path := s.store.Memberships(), r.Path(config.ClusterFile)
	s.repairs.Go(func() {
		file.writing.Lock()
		defer file.writing.Unlock()
		if err := config.AdvanceCluster(path, history); err != nil {
			s.config.Logger.Warn("cannot bring cluster.toml up to date; do so with carousel member list --out, "+
				"or this replica will trust the former members if it loses its data", "cause", err)
		}
	})
}
