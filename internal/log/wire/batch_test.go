package wire_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/base/codec"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/log/wire/wiretest"
)

func TestBatchesThatNoCorrectOriginMakesAreMalformed(t *testing.T) {
	ring, entry := wiretest.Ring(1, 1), strings.Repeat("x", wire.MaxEntryBytes)
	large, change := wiretest.Sealed(wire.Request{}, entry, entry, entry), wiretest.Sealed(wire.Request{Kind: wire.MemberChange}, "")
	for _, request := range []wire.Request{large, change} {
		_, err := wire.Decode(wire.KindBatch, wiretest.Batch(ring, wire.Tip{}, request).Bytes())
		require.NoError(t, err)
		_, err = wire.Decode(wire.KindBatch, wiretest.Batch(ring, wire.Tip{}, request, request).Bytes())
		require.ErrorIs(t, err, codec.ErrMalformed)
	}
}
