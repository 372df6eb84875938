package remote

import (
	"context"
	"fmt"
	"net"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/server/api/apitest"
)

// appendUneven fills about a dozen pages. Where the entries grow, the pages that were asked for ahead come short.
func appendUneven(c *apitest.Cluster) (texts []string) {
	for _, size := range []int{8 << 10, 100 << 10, 20, 30 << 10} {
		before := len(texts)
		for range min(2<<20/size, 1000) {
			texts = append(texts, fmt.Sprint(len(texts), strings.Repeat(" ", size)))
		}
		c.Append(texts[before:]...)
	}
	return texts
}

func TestALongReadHasEachEntryOnceWhateverTheirSizes(t *testing.T) {
	c, w := start(t, apitest.Options{})
	all := appendUneven(c)
	for _, part := range [][2]int{{0, len(all)}, {7, len(all) - 30}} {
		var texts []string
		require.NoError(t, w.Read(t.Context(), uint64(part[0]), uint64(part[1]), collect(&texts)))
		require.True(t, slices.Equal(all[part[0]:][:part[1]], texts))
	}
	require.NoError(t, w.reason(0))
}

func TestALongReadLeavesAReplicaThatLies(t *testing.T) {
	c, w := start(t, apitest.Options{})
	all := appendUneven(c)
	c.Replicas[0].Misbehave(claiming(func(s *apitest.State) { s.Entries[200] = []byte("x") }))
	require.True(t, slices.Equal(all, w.readAll(t)))
	require.ErrorIs(t, w.reason(0), ErrLie)
}

func TestALongReadGoesOnIfItGetsNoMoreConnections(t *testing.T) {
	c, w := start(t, apitest.Options{})
	all := appendUneven(c)
	var dials atomic.Int64
	for _, p := range w.view.Load().peers {
		p.bulk.transport.DialContext = func(context.Context, string, string) (net.Conn, error) {
			dials.Add(1)
			return nil, net.ErrClosed
		}
	}
	require.True(t, slices.Equal(all, w.readAll(t)))
	require.NoError(t, w.reason(0))
	require.LessOrEqual(t, dials.Load(), int64(pagesAhead))
}

func TestRecycledPagesLeaveTheOthersIntact(t *testing.T) {
	c, w := start(t, apitest.Options{})
	all := appendUneven(c)
	var kept []*Page
	require.NoError(t, w.Read(t.Context(), 0, All, func(page *Page) error {
		if kept = append(kept, page); len(kept)%2 == 0 {
			page.Recycle()
		}
		return nil
	}))
	for _, page := range kept {
		for i, entry := range page.Entries.All() {
			require.True(t, all[int(page.First)+i] == string(entry))
		}
	}
}

func TestManyLongReadsTakeFewConnections(t *testing.T) {
	c, w := start(t, apitest.Options{})
	appendUneven(c)
	var open atomic.Int64
	w.view.Load().peers[0].bulk.transport.DialContext = func(ctx context.Context, network, address string) (net.Conn, error) {
		conn, err := dialGathering(ctx, network, address)
		if err != nil {
			return nil, err
		}
		// One that is closing may still count.
		assert.LessOrEqual(t, open.Add(1), int64(2*bulkConnections))
		return closingConn{conn, sync.OnceFunc(func() { open.Add(-1) })}, nil
	}
	var reads sync.WaitGroup
	for range 2 * bulkConnections {
		reads.Go(func() { assert.NoError(t, w.Read(t.Context(), 0, 256, func(*Page) error { return nil })) })
	}
	reads.Wait()
}

type closingConn struct {
	net.Conn
	closing func()
}

func (c closingConn) Close() error {
	c.closing()
	return c.Conn.Close()
}
