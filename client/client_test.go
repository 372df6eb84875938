package client_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/client"
	"github.com/carousel-log/carousel/internal/server/api/apitest"
)

func TestEveryWayToAppendAndRead(t *testing.T) {
	c, err := client.Open(apitest.Start(t, apitest.Options{}).ConfigPath, client.PreferReplica(2))
	require.NoError(t, err)
	defer c.Close()
	ctx, entries := t.Context(), [][]byte{[]byte("a"), {}, []byte("c")}
	var indexes []uint64

	appender := c.NewAppender(ctx)
	for _, entry := range entries {
		if appender.Add(entry, func(index uint64, _ error) { indexes = append(indexes, index) }) != nil {
			break // Close says why
		}
	}
	err = appender.Close()

	require.NoError(t, err)
	require.Equal(t, []uint64{0, 1, 2}, indexes)
	for range 2 {
		first, err := c.AppendOnce(ctx, "key", []byte("d"), []byte("e"))
		require.NoError(t, err)
		require.EqualValues(t, 3, first)
	}
	_, err = c.Append(ctx, make([]byte, client.MaxEntryBytes+1))
	require.ErrorIs(t, err, client.ErrTooLarge)
	length, err := c.Length(ctx)
	require.NoError(t, err)
	require.EqualValues(t, 5, length)

	var followed []string
	for entry, err := range c.Follow(ctx, 1) {
		require.NoError(t, err)
		if followed = append(followed, string(entry.Data)); entry.Index == 4 {
			break
		}
	}
	require.Equal(t, []string{"", "c", "d", "e"}, followed)
}
