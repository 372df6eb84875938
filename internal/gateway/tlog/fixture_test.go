package tlog_test

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	sumdb "golang.org/x/mod/sumdb/tlog"

	"github.com/carousel-log/carousel/internal/gateway"
	"github.com/carousel-log/carousel/internal/gateway/tlog"
	"github.com/carousel-log/carousel/internal/log/checkpoint"
	"github.com/carousel-log/carousel/internal/remote"
	"github.com/carousel-log/carousel/internal/server/api/apitest"
)

// A site is a running gateway.
type site struct {
	t          *testing.T
	cluster    *apitest.Cluster
	url, token string
	stop       func()
}

func serve(t *testing.T, c *apitest.Cluster, dir string, options remote.Options, adjust ...func(*gateway.Listener)) *site {
	options.Patience = 10 * time.Second
	client := remote.New(c.Client, options)
	g, err := gateway.Open(gateway.Options{Dir: dir, Cluster: client})
	require.NoError(t, err)
	listener, err := g.Listen("--http", "127.0.0.1:0")
	require.NoError(t, err)
	for _, edit := range adjust {
		edit(&listener)
	}
	require.NoError(t, tlog.Add(g))
	g.ServeAPI(listener)
	ctx, cancel := context.WithCancel(context.Background())
	ended := make(chan error)
	go func() { ended <- g.Run(ctx) }()
	s := &site{t: t, cluster: c, url: "http://" + listener.Addr().String(), stop: sync.OnceFunc(func() {
		cancel()
		require.NoError(t, <-ended)
		g.Close()
		client.Close()
	})}
	t.Cleanup(s.stop)
	return s
}

func (s *site) get(path string) (int, string) {
	request, err := http.NewRequestWithContext(s.t.Context(), http.MethodGet, s.url+path, nil)
	require.NoError(s.t, err)
	request.Header.Set("Authorization", "Bearer "+s.token)
	response, err := http.DefaultClient.Do(request)
	require.NoError(s.t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	require.NoError(s.t, err)
	return response.StatusCode, string(body)
}

func (s *site) ok(path string) string {
	s.t.Helper()
	status, body := s.get(path)
	require.Equal(s.t, http.StatusOK, status, "%s: %s", path, body)
	return body
}

func (s *site) refuses(path string, status int, cause string) {
	s.t.Helper()
	got, body := s.get(path)
	require.Equal(s.t, status, got, path)
	require.Contains(s.t, body, cause)
}

// checkpoint returns the one that is served, which the present members must have cosigned.
func (s *site) checkpoint() checkpoint.Checkpoint {
	s.t.Helper()
	c, err := checkpoint.Open([]byte(s.ok("/tlog/checkpoint")), s.cluster.State().Ring)
	require.NoError(s.t, err)
	return c
}

// audit compares all that is served with what Go's checksum database makes of the true log.
func (s *site) audit() {
	s.t.Helper()
	var stored []sumdb.Hash
	reader := sumdb.HashReaderFunc(func(indexes []int64) (hashes []sumdb.Hash, _ error) {
		for _, i := range indexes {
			hashes = append(hashes, stored[i])
		}
		return hashes, nil
	})
	state, bundles := s.cluster.State(), map[int64][]byte{}
	for i, entry := range state.Entries {
		record := slices.Concat(state.Salts[i][:], entry)
		hashes, err := sumdb.StoredHashes(int64(i), record, reader)
		require.NoError(s.t, err)
		stored = append(stored, hashes...)
		bundles[int64(i/256)] = append(append(bundles[int64(i/256)], byte(len(record)>>8), byte(len(record))), record...)
	}
	root, err := sumdb.TreeHash(int64(len(state.Entries)), reader)
	require.NoError(s.t, err)
	require.EqualValues(s.t, root, s.checkpoint().Root)
	for _, tile := range sumdb.NewTiles(8, 0, int64(len(state.Entries))) {
		want, err := sumdb.ReadTileData(tile, reader)
		require.NoError(s.t, err)
		path := tile.Path()[len("tile/8/0"):]
		require.Equal(s.t, string(want), s.ok(fmt.Sprint("/tlog/tile/", tile.L, path)))
		if tile.L == 0 {
			require.Equal(s.t, string(bundles[tile.N]), s.ok("/tlog/tile/entries"+path))
		}
	}
}

func grow(c *apitest.Cluster, count int) {
	entries := make([]string, count)
	for i := range entries {
		entries[i] = fmt.Sprint("entry ", i)
	}
	c.Append(entries...)
}
