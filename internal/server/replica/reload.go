package replica

import "github.com/carousel-log/carousel/internal/settings/config"

// Reload applies the retention limits of new settings, and names the changed
// settings that need a restart. The log's level is the caller's. Tokens and
// certificates follow their files by themselves.
func (s *Server) Reload(next config.Settings) (needRestart []string) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if last := s.retention.Swap(&next.Retention); *last != next.Retention && s.store != nil {
		s.store.Retain(s.storeOptions().Retention)
		s.step()
	}
	return fixedChanges(s.config.Replica.Settings, next)
}

func fixedChanges(running, next config.Settings) (names []string) {
	note := func(name string, changed bool) {
		if changed {
			names = append(names, name)
		}
	}
	note("peer_listen", running.PeerListen != next.PeerListen)
	note("client_listen", running.ClientListen != next.ClientListen)
	note("admin_listen", running.AdminListen != next.AdminListen)
	note("pprof", running.Pprof != next.Pprof)
	note("max_timeout", running.MaxTimeout != next.MaxTimeout)
	note("limits", running.Limits != next.Limits)
	return names
}

// keepsAll reports whether the replica has no retention limit.
func (s *Server) keepsAll() bool { return *s.retention.Load() == config.Retention{} }
