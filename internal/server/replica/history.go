package replica

import (
	"fmt"

	"github.com/carousel-log/carousel/internal/protocol/engine"
)

// keepsHistory reports whether a replica stays behind, because the snapshot that it
// needs would take the place of entries that no limit lets it drop.
func keepsHistory(status engine.Status, firstIndex uint64, keepsAll bool) bool {
	return keepsAll && status.Oldest != 0 && status.Length > firstIndex
}

func lacking(status engine.Status) error {
	return fmt.Errorf("this replica lacks the entries from index %d on (blocks %d to %d), which the others no longer keep; "+
		"it has no retention limit, so it keeps its own and does not catch up: copy its data directory if you need them, "+
		"then set a limit or move that directory away", status.Length, status.Height+1, status.Oldest-1)
}

// A snapshotView is the engine as the service for snapshots sees it: in no need of
// one while the replica keeps its history.
type snapshotView struct {
	engine.Engine
	server *Server
}

func (v snapshotView) Status() engine.Status {
	s, status := v.server, v.Engine.Status()
	keeps := keepsHistory(status, s.store.Reader().First(), s.keepsAll())
	if keeps && !s.snapshots.refused {
		s.config.Logger.Error("cannot catch up", "cause", lacking(status))
	}
	if s.snapshots.refused = keeps; keeps {
		status.Oldest = 0
	}
	return status
}
