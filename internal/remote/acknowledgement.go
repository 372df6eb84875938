package remote

import (
	"context"
	"slices"

	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
)

// checkEnd checks that a request whose leaves are proved to end at an index ends
// there itself. A copy with its name and more entries has the same first leaves.
//
// In format 2 the name of a plain request rules that out. A block ends with a whole
// request, too. Only what is left takes a question to the other voters.
func (c *Cluster) checkEnd(ctx context.Context, request *wire.Request, end uint64, certified *wire.Header) error {
	if request.Kind != wire.Keyed || end == certified.Length || c.view.Load().ring.Format < 2 || c.options.Only != nil {
		return nil
	}
	found, err := c.find(ctx, certified.Length, []ledger.RequestID{ledger.IDOf(request.Digest)})
	if first := end - uint64(request.Entries.Count()); err == nil && !slices.Equal(found.indexes, []uint64{first}) {
		return lief("the entries at index %d are those of a longer copy of the request", first)
	}
	return err
}
