package sim

import (
	"fmt"
	"strings"

	"github.com/carousel-log/carousel/internal/log/wire"
)

// A use is what bytes on a link are for.
type use int

const (
	useHeaders use = iota // of frames, TLS, TCP and IP
	useBatches
	useBlocks
	useVotes
	useVectors
	useOther
	useCount
)

// uses counts bytes, or their shares of a link.
type uses [useCount]float64

// add counts a packet that leaves.
func (u *uses) add(p packet) {
	kind := useOther
	switch p.message.(type) {
	case *wire.Proposal:
		kind = useBlocks
	case *wire.Votes:
		kind = useVotes
	case *wire.Vector:
		kind = useVectors
	}
	if p.batch {
		kind = useBatches
	}
	u[kind] += float64(p.bytes)
	u[useHeaders] += float64(onWire(p.bytes) - p.bytes)
}

// Limit says where the rest of a link went.
func (m Measurement) Limit() string {
	names := [useCount]string{"the network's headers", "batches' headers and repeats", "blocks", "votes", "vectors", "other messages"}
	shares := m.uses
	shares[useBatches] -= m.PayloadShare
	var text strings.Builder
	for kind, share := range shares {
		fmt.Fprintf(&text, "%s %.2f%%, ", names[kind], 100*max(0, share))
	}
	return fmt.Sprintf("of a link, %sidle %.2f%%", &text, 100*max(0, 1-m.WireShare))
}
