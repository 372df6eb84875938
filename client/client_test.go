package client_test

import (
	"errors"
	"sync"
	"testing"
	"time"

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

func TestALiarIsNamedAndPassedOverUnlessItIsTheOnlyReplica(t *testing.T) {
	replicas := apitest.Start(t, apitest.Options{})
	replicas.Append("true")
	replicas.Replicas[2].Misbehave(apitest.Forging(replicas, "false", "false"))
	read := func(options ...client.Option) (string, error) {
		c, err := client.Open(replicas.ConfigPath, options...)
		require.NoError(t, err)
		defer c.Close()
		var text string
		for entry, err := range c.Read(t.Context(), 0) {
			if err != nil {
				return text, err
			}
			text += string(entry.Data)
		}
		return text, nil
	}

	var reasons sync.Map
	text, err := read(client.PreferReplica(2), client.WithWarnings(func(replica int, reason error) { reasons.Store(replica, errors.Is(reason, client.ErrLie)) }))
	require.NoError(t, err)
	require.Equal(t, "true", text)
	lied, _ := reasons.Load(2)
	require.Equal(t, true, lied)

	text, err = read(client.OnlyReplica(2), client.WithTimeout(time.Second))
	require.Error(t, err)
	require.Empty(t, text)
}
