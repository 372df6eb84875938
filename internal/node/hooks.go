package node

import (
	"github.com/carousel-log/carousel/internal/api"
	"github.com/carousel-log/carousel/internal/cluster"
	"github.com/carousel-log/carousel/internal/wire"
)

// Handle gives a topic's messages to a service beside the protocol. It must be
// called before Run. The link's reader calls receive, and waits for it.
func (n *Node) Handle(topic wire.Topic, receive func(from cluster.ID, body []byte)) {
	n.services[topic] = receive
}

// Annotate lets a service add to each Status. It must be called before Run.
func (n *Node) Annotate(annotate func(*api.Status)) { n.annotators = append(n.annotators, annotate) }

// Send queues a message for a member, or drops it if the link is down.
func (n *Node) Send(to cluster.ID, message wire.Message) { n.mesh.Send(to, message) }

// Abort makes Run return without handing over or draining.
func (n *Node) Abort() { n.fail(errStopping) }
