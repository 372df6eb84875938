package gateway_test

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/gateway"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/remote"
	"github.com/carousel-log/carousel/internal/server/api/apitest"
)

func open(t *testing.T, c *apitest.Cluster, options remote.Options) *gateway.Gateway {
	options.Prefer = new(cluster.ID(0))
	client := remote.New(c.Client, options)
	t.Cleanup(client.Close)
	g, err := gateway.Open(gateway.Options{Dir: t.TempDir(), Cluster: client})
	require.NoError(t, err)
	t.Cleanup(g.Close)
	return g
}

func run(t *testing.T, g *gateway.Gateway) {
	ctx, stop := context.WithCancel(context.Background())
	stopped := make(chan error)
	go func() { stopped <- g.Run(ctx) }()
	t.Cleanup(func() {
		stop()
		assert.NoError(t, <-stopped)
	})
}

// through serves a gateway on loopback, which tries replica 0 first.
func through(t *testing.T, c *apitest.Cluster, options remote.Options) apitest.Caller {
	g := open(t, c, options)
	listener, err := g.Listen("--http", "127.0.0.1:0")
	require.NoError(t, err)
	g.ServeAPI(listener)
	run(t, g)
	return apitest.NewCaller(t, "http://"+listener.Addr().String(), nil)
}

// atBoth runs a test at a replica, and at a gateway.
func atBoth(t *testing.T, test func(*testing.T, *apitest.Cluster, apitest.Caller)) {
	t.Parallel()
	options := apitest.Options{Replicas: 1, Check: refuseBad}
	t.Run("replica", func(t *testing.T) {
		t.Parallel()
		c := apitest.Start(t, options)
		test(t, c, c.Caller(t, 0))
	})
	t.Run("gateway", func(t *testing.T) {
		t.Parallel()
		c := apitest.Start(t, options)
		test(t, c, through(t, c, remote.Options{}))
	})
}

func refuseBad(entry []byte) error {
	if string(entry) == "bad" {
		return errors.New("the application says no")
	}
	return nil
}

type entry struct {
	Index json.Number
	Data  []byte
}

// follow returns a function that waits for the next entry.
func follow(c apitest.Caller, query string) func() entry {
	response := c.Stream("/v1/follow" + query) //nolint:bodyclose // Stream closes it.
	require.Equal(c.T, http.StatusOK, response.StatusCode)
	lines := bufio.NewReader(response.Body)
	return func() (e entry) {
		for {
			line, err := lines.ReadBytes('\n')
			require.NoError(c.T, err)
			if len(line) > 1 {
				require.NoError(c.T, json.Unmarshal(line, &e))
				return e
			}
		}
	}
}

func eventually(t *testing.T, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(); time.Sleep(5 * time.Millisecond) {
		require.True(t, time.Now().Before(deadline), "the condition never held")
	}
}
