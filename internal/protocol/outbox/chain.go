package outbox

import (
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
)

// TailCertificate signs a block whose batch every member of a chain has synced. It
// needs no sync of its own: after a crash the same batches give the same blocks.
// A ring's votes do need one, so it panics for a ring.
func (o *Outbox) TailCertificate(ring *cluster.Ring, self cluster.ID, header wire.Header) *wire.Certificate {
	if ring.Protocol != cluster.ProtocolChain {
		panic("outbox: only the tail of a chain votes without a sync")
	}
	certificate := &wire.Certificate{Header: header}
	certificate.Votes = []wire.Vote{{Member: self, Signature: o.sign(ring, certificate.Ballot().Statement(wire.ActVote))}}
	return certificate
}
