package origin_test

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/protocol/engine"
	"github.com/carousel-log/carousel/internal/protocol/ring/ringtest"
)

func TestOnlyASmallRingDoublesItsFastBatches(t *testing.T) {
	for size, doubled := range map[int]bool{16: true, 17: false} {
		r := ringtest.New(t, size, 2)
		r.LinkRate = engine.FastLinkRate
		r.Settle()
		r.Origin.Committed(4<<20, time.Millisecond)
		o := r.Others()
		for range 8 {
			require.NoError(t, r.Origin.Submit(new(o.Request(strings.Repeat("x", engine.FastBatchBytes/4)))))
		}
		r.Settle()
		line, _ := r.Batches.Of(2).Line()
		require.Equal(t, doubled, len(line[0].Requests) > 5, "at %d", size)
	}
}
