package remote

import (
	"errors"
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/server/api/apitest"
)

// A witness is a client that tries replica 0 first, and notes whom it passes over.
type witness struct {
	*Cluster
	mutex   sync.Mutex
	reasons map[cluster.ID]error
}

func connectTo(t *testing.T, c *apitest.Cluster, options Options) *witness {
	w := &witness{reasons: map[cluster.ID]error{}}
	options.Prefer, options.Warn = new(cluster.ID(0)), func(id cluster.ID, reason error) {
		w.mutex.Lock()
		defer w.mutex.Unlock()
		w.reasons[id] = errors.Join(w.reasons[id], reason)
	}
	w.Cluster = New(c.Client, options)
	// Otherwise a busy machine could make another replica the first to answer.
	w.view.Load().peers[0].fitUntil = time.Now().Add(time.Hour)
	t.Cleanup(w.Close)
	return w
}

func start(t *testing.T, options apitest.Options) (*apitest.Cluster, *witness) {
	t.Parallel()
	c := apitest.Start(t, options)
	return c, connectTo(t, c, Options{})
}

func (w *witness) reason(id cluster.ID) error {
	w.mutex.Lock()
	defer w.mutex.Unlock()
	return w.reasons[id]
}

func collect(into *[]string) func(*Page) error {
	return func(page *Page) error {
		for _, entry := range page.Entries.All() {
			*into = append(*into, string(entry))
		}
		return nil
	}
}

func (w *witness) readAll(t *testing.T) (texts []string) {
	require.NoError(t, w.Read(t.Context(), 0, All, collect(&texts)))
	return texts
}

func (w *witness) mustAppend(t *testing.T, text string) uint64 {
	index, err := w.Append(t.Context(), "", []byte(text))
	require.NoError(t, err)
	return index
}

func numbered(count int) (texts []string) {
	for i := range count {
		texts = append(texts, fmt.Sprint("entry ", i))
	}
	return texts
}

var answering, claiming, reporting, frozen, forging = apitest.Answering, apitest.Claiming, apitest.Reporting, apitest.Frozen, apitest.Forging
