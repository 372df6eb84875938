package voting_test

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/protocol/engine"
	"github.com/carousel-log/carousel/internal/protocol/ring/ringtest"
)

func TestOnFastLinksALargeLoadWaitsToFillItsBlock(t *testing.T) {
	const fast, slow, large = engine.FastLinkRate, engine.FastLinkRate / 4, engine.FastBatchBytes
	for name, c := range map[string]struct {
		rate, batches, bytes int
		waits                bool
	}{
		"small batches":      {fast, 3, 100, false},
		"slow links":         {slow, 3, large, false},
		"a worthwhile block": {fast, 8, large, false},
		"too few large ones": {fast, 3, large, true},
	} {
		t.Run(name, func(t *testing.T) {
			r := ringtest.New(t, 6, 0)
			r.LinkRate = c.rate
			o := r.Others()
			for range c.batches {
				r.Deliver(5, o.Batch(5, o.Request(strings.Repeat("x", c.bytes))))
			}
			if c.waits {
				require.Empty(t, r.Blocks.Accepted())
				r.Pass(20 * time.Millisecond) // a third of the commit time that a ring of 6 starts from
				r.Settle()
				require.Len(t, r.Blocks.Tip().Batches, c.batches)
			}
			require.NotEmpty(t, r.Blocks.Accepted())
		})
	}
}
