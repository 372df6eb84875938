package remote

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/server/api/apitest"
)

// uneven entries fill about twenty pages. Where they grow, the pages that were asked for ahead come short.
func uneven() (texts []string) {
	for _, size := range []int{8 << 10, 100 << 10, 20, 30 << 10} {
		for range min(2<<20/size, 3000) {
			texts = append(texts, fmt.Sprint(len(texts), strings.Repeat(" ", size)))
		}
	}
	return texts
}

func TestALongReadHasEachEntryOnceWhateverTheirSizes(t *testing.T) {
	c, w := start(t, apitest.Options{})
	all := uneven()
	for _, text := range all {
		c.Log.Append(text)
	}
	for _, part := range [][2]int{{0, len(all)}, {7, len(all) - 30}} {
		var texts []string
		require.NoError(t, w.Read(t.Context(), uint64(part[0]), uint64(part[1]), collect(&texts)))
		require.True(t, strings.Join(all[part[0]:][:part[1]], "|") == strings.Join(texts, "|"))
	}
	require.NoError(t, w.reason(0))
}

func TestALongReadLeavesAReplicaThatBeginsToLie(t *testing.T) {
	c, w := start(t, apitest.Options{})
	all := uneven()
	for _, text := range all {
		c.Log.Append(text)
	}
	c.Replicas[0].Misbehave(claiming(func(s *apitest.State) { s.Entries[200] = []byte("x") }))
	require.True(t, strings.Join(all, "|") == strings.Join(w.readAll(t), "|"))
	require.ErrorIs(t, w.reason(0), ErrLie)
}
