package ledger

import (
	"encoding/binary"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestATableFindsJustItsRowsAcrossTheSpanOfItsBuckets(t *testing.T) {
	const start, capacity = 5 * bucketSpan, 64
	idOf := func(n uint64) RequestID { return RequestID(binary.BigEndian.AppendUint64(make([]byte, 8), n)) }
	tab := emptyTable(start)
	tab.reindex(capacity)
	tab.indexed -= bucketSpan - 300 // as if it had been in use for that long
	for n := range uint64(600) {
		tab.forget(tab.End + 1 - capacity)
		tab.add(idOf(n), n)
		for other := n - min(n, 2*capacity); other < n+9; other++ {
			first, found := tab.find(idOf(other), 0)
			require.Equal(t, other <= n && n-other < capacity, found, "%d after %d", other, n)
			require.True(t, !found || first == other)
		}
	}
}
