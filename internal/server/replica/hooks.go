package replica

import (
	"log/slog"
	"time"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/server/api"
)

// Handle gives a topic's messages to a service beside the protocol. It must be
// called before Run. The link's reader calls receive, and waits for it. The peer
// is charged for the work that it returns.
func (s *Server) Handle(topic wire.Topic, receive func(from cluster.ID, body []byte) (work time.Duration)) {
	s.services[topic] = receive
}

// Annotate lets a service add to each Status, and say there why the replica is not ready. It must be called before Run.
func (s *Server) Annotate(annotate func(*api.Status)) { s.annotators = append(s.annotators, annotate) }

// Send queues a message for a member, or drops it if the link is down.
func (s *Server) Send(to cluster.ID, message wire.Message) { s.mesh.Send(to, message) }

// Abort makes Run return without handing over or draining.
func (s *Server) Abort() { s.fail(errStopping) }

// Serving is closed once Run has opened the replica to members and clients.
func (s *Server) Serving() <-chan struct{} { return s.serving }

// Logger returns the replica's log, which never blocks.
func (s *Server) Logger() *slog.Logger { return s.config.Logger }
