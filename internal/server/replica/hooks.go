package replica

import (
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/server/api"
)

// Handle gives a topic's messages to a service beside the protocol. It must be
// called before Run. The link's reader calls receive, and waits for it.
func (n *Server) Handle(topic wire.Topic, receive func(from cluster.ID, body []byte)) {
	n.services[topic] = receive
}

// Annotate lets a service add to each Status. It must be called before Run.
func (n *Server) Annotate(annotate func(*api.Status)) { n.annotators = append(n.annotators, annotate) }

// Send queues a message for a member, or drops it if the link is down.
func (n *Server) Send(to cluster.ID, message wire.Message) { n.mesh.Send(to, message) }

// Abort makes Run return without handing over or draining.
func (n *Server) Abort() { n.fail(errStopping) }
