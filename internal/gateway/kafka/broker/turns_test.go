package broker

import (
	"slices"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/require"
	"golang.org/x/sync/semaphore"
)

func TestAClientWithManyConnectionsGetsOneTurnAtATime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, served := New(Options{}), make(chan string)
		all, err := s.replies.Reserve(t.Context(), replyMemory)
		require.NoError(t, err)
		clients := append(slices.Repeat([]string{"greedy"}, 50), "modest")
		for _, client := range clients {
			go func() {
				c := &call{conn: &conn{Server: s, ctx: t.Context()}, client: client}
				if c.reserve(replyMemory) == nil {
					served <- client
					c.end()
				}
			}()
			synctest.Wait()
		}
		require.NoError(t, (&call{conn: &conn{Server: s, ctx: t.Context()}, client: "greedy"}).reserve(100), "a small reply waits for nothing")
		all.Release()
		var order []string
		for range clients {
			order = append(order, <-served)
		}
		require.Equal(t, 1, slices.Index(order, "modest"))
		synctest.Wait()
		require.Empty(t, s.forReplies.lines)
	})
}

func TestOneClientsWaitingRequestsLeaveRoomForOthers(t *testing.T) {
	s := New(Options{})
	wide := func(client string) (*call, error) {
		c := &call{conn: &conn{Server: s, ctx: t.Context(), allowance: semaphore.NewWeighted(allowance)}, client: client}
		return c, c.charge(1 << 20)
	}
	var waiting []*call
	for c, err := wide("greedy"); err == nil; c, err = wide("greedy") {
		waiting = append(waiting, c)
	}
	_, err := wide("modest")
	require.NoError(t, err)
	waiting[0].end()
	_, err = wide("greedy")
	require.NoError(t, err)
}
