package ledger_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/log/wire/wiretest"
)

func TestAnOriginCannotSlipInAnEntryAboveTheLimit(t *testing.T) {
	limited := wiretest.Ring(6, 8).Membership
	limited.MaxEntryBytes = 4
	ring := wiretest.Ring(6, 8).Next(limited)
	keyed := wire.Request{Kind: wire.Keyed}
	summary := ledger.Summarize(ring, wiretest.Batch(ring, wire.Tip{}, wiretest.Sealed(keyed, "1234"), wiretest.Sealed(keyed, "1", "12345")), nil)
	require.Len(t, summary.Requests[0].Leaves, 1)
	require.Nil(t, summary.Requests[1].Leaves)
}
