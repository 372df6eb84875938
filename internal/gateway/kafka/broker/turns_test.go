package broker

import (
	"slices"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/require"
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
