package replica

import (
	"fmt"
	"time"

	"github.com/carousel-log/carousel/internal/base/files"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/settings/config"
	"github.com/carousel-log/carousel/internal/storage/disk"
)

// rewriteInterval spaces the attempts to bring cluster.toml up to date.
const rewriteInterval = time.Second

// A clusterFile is the replica's cluster.toml. It outlasts the data, so it is how
// a replica that is wiped or restored knows which epochs have ended. It is under the server's mutex.
type clusterFile struct {
	wanted  cluster.History // what it should hold, if that is more than at the start
	writing bool
	trouble error // why it does not
}

// recordMembers brings cluster.toml up to date once the new members have
// committed a block, and so a quorum of them has synced the change. A replica that
// they leave out may never see one. It needs the mutex.
func (s *Server) recordMembers(head *wire.Certificate) {
	file, ring, r := &s.clusterFile, s.ledger.Ring(), s.config.Replica
	if r.Dir == "" || head == nil || ring.Epoch < uint64(max(len(file.wanted), len(r.History))) {
		return
	}
	if _, member := ring.Member(r.ID); member && head.Header.Epoch < ring.Epoch {
		return
	}
	if file.wanted = s.store.Memberships(); !file.writing {
		file.writing = true
		s.repairs.Go(s.writeMembers)
	}
}

// writeMembers goes on until the file is as wanted, whoever has written it.
func (s *Server) writeMembers() {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	for file := &s.clusterFile; file.writing; {
		history := file.wanted
		s.mutex.Unlock()
		err := config.AdvanceCluster(s.config.Replica.Path(config.ClusterFile), history)
		s.mutex.Lock()
		if err == nil {
			file.trouble, file.writing = nil, len(file.wanted) > len(history)
			continue
		}
		if file.trouble == nil {
			s.config.Logger.Warn("cannot bring cluster.toml up to date; do so with carousel member list --out, "+
				"or this replica will trust the former members if it loses its data", "cause", err)
		}
		file.trouble = fmt.Errorf("cluster.toml is behind epoch %d; replace it with that of carousel member list --out (%w)", history.Latest().Epoch, err)
		s.mutex.Unlock()
		running := s.sleep(rewriteInterval)
		s.mutex.Lock()
		file.writing = running
	}
}

// checkClusterFile is for a replica that has lost its data. If it cannot write its cluster.toml, it
// could not note later epochs there either. A sole voter would then acknowledge entries on its own word.
func (s *Server) checkClusterFile() error {
	r := s.config.Replica
	if r.Dir == "" || !s.store.Rebuilding() {
		return nil
	}
	path := r.Path(config.ClusterFile)
	text, err := files.Read(path)
	if err == nil {
		err = files.Replace(path, text, config.Public)
	}
	if err == nil || disk.IsFull(err) {
		return nil
	}
	if voters := r.History.Latest().Voters(); len(voters) == 1 && voters[0].ID == r.ID {
		return fmt.Errorf("this replica has lost its data, and its cluster.toml, which it cannot keep up to date, makes it the only voter; "+
			"if others have joined since, give it the file of carousel member list --out; if not, let it write that file until it has committed an entry: %w", err)
	}
	s.config.Logger.Warn("this replica has lost its data and cannot write its cluster.toml, which may name former members; "+
		"compare it with that of carousel member list --out", "epoch", r.History.Latest().Epoch, "cause", err)
	return nil
}
