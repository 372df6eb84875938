package connlimit

import (
	"io"
	"net"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestIdleConnectionsMakeRoom(t *testing.T) {
	const limit = 4
	inner, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	l := Listen(inner, limit)
	defer l.Close()
	connect := func() (client, server net.Conn) {
		client, err := net.Dial("tcp", l.Addr().String())
		require.NoError(t, err)
		server, err = l.Accept()
		require.NoError(t, err)
		t.Cleanup(func() { _, _ = client.Close(), server.Close() })
		require.LessOrEqual(t, len(l.(*listener).open), limit)
		return client, server
	}
	speak := func(server net.Conn) error {
		_, err := server.Write([]byte{1})
		return err
	}

	_, busy := connect()
	require.NoError(t, speak(busy))
	silent, _ := connect()
	for range 5 * limit {
		connect()
	}
	_, err = silent.Read(make([]byte, 1))
	require.ErrorIs(t, err, io.EOF)
	require.NoError(t, speak(busy), "connections that never spoke pushed out one that has")

	_, stalled := connect()
	require.NoError(t, speak(stalled))
	for range 5 * limit {
		require.NoError(t, speak(busy))
		_, other := connect()
		require.NoError(t, speak(other))
	}
	require.ErrorIs(t, speak(stalled), net.ErrClosed)
}
