package replica

import "github.com/carousel-log/carousel/internal/server/transport"

const (
	// ownDescriptors cover the store, the listeners, the settings and the runtime.
	ownDescriptors = 96
	// A member may have a link, one that replaces it, and a dial.
	memberDescriptors = 3
	// laterMembers may join before the next start.
	laterMembers = 16

	adminConnections = 64
	// refusedClients are held beyond limits.connections, just long enough to be told of it.
	refusedClients = 64
	// fewestConnections is what each port gets, however few files the process may open.
	fewestConnections = 4
)

// connectionLimits say how many connections each port holds for whoever dials it.
type connectionLimits struct{ handshakes, admin, clients int }

// shareDescriptors divides among the ports what the store and the ring leave.
func shareDescriptors(descriptors, members, clients int) (limits connectionLimits) {
	spare := descriptors - ownDescriptors - memberDescriptors*(members+laterMembers) - refusedClients
	limits.handshakes = max(fewestConnections, min(spare/4, transport.MaxHandshakes))
	limits.admin = max(fewestConnections, min(spare/8, adminConnections))
	limits.clients = min(clients, max(fewestConnections, spare-limits.handshakes-limits.admin))
	return limits
}
