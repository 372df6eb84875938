// Package kafkatest makes single requests of Kafka's protocol, for tests.
package kafkatest

import (
	"encoding/binary"
	"io"
	"net"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"github.com/twmb/franz-go/pkg/kmsg"
)

// patience bounds a whole test's use of a connection.
const patience = 2 * time.Minute

const clientID = "test"

// A Conn ends its test at any failure.
type Conn struct {
	net.Conn
	ClientID string
	t        testing.TB
	sent     int32
}

// Dial returns a connection that is closed when the test ends.
func Dial(t testing.TB, address string) *Conn {
	socket, err := net.Dial("tcp", address)
	require.NoError(t, err)
	return Over(t, socket)
}

// Over is Dial for a connection that is open.
func Over(t testing.TB, socket net.Conn) *Conn {
	require.NoError(t, socket.SetDeadline(time.Now().Add(patience)))
	t.Cleanup(func() { socket.Close() })
	return &Conn{Conn: socket, ClientID: clientID, t: t}
}

// Frame returns a request as it is sent.
func Frame(request kmsg.Request, correlation int32) []byte {
	return frame(request, correlation, clientID)
}

func frame(request kmsg.Request, correlation int32, from string) []byte {
	return kmsg.NewRequestFormatter(kmsg.FormatterClientID(from)).AppendRequest(nil, request, correlation)
}

// Send sends a request in its own version, and returns the function that reads its answer.
func Send[R kmsg.Response](c *Conn, request kmsg.Request) (receive func() R) {
	c.t.Helper()
	c.sent++
	correlation := c.sent
	_, err := c.Write(frame(request, correlation, c.ClientID))
	require.NoError(c.t, err)
	return func() R {
		c.t.Helper()
		message, response := c.Receive(), request.ResponseKind()
		require.Equal(c.t, correlation, int32(binary.BigEndian.Uint32(message)), "the answer is to another request")
		if message = message[4:]; response.IsFlexible() && kmsg.Key(response.Key()) != kmsg.ApiVersions {
			message = message[1:]
		}
		require.NoError(c.t, response.ReadFrom(message))
		return response.(R)
	}
}

// Do sends a request, and returns its answer.
func Do[R kmsg.Response](c *Conn, request kmsg.Request) R {
	c.t.Helper()
	return Send[R](c, request)()
}

// Receive returns the next message, without its size.
func (c *Conn) Receive() []byte {
	c.t.Helper()
	var size uint32
	require.NoError(c.t, binary.Read(c, binary.BigEndian, &size))
	message := make([]byte, size)
	_, err := io.ReadFull(c, message)
	require.NoError(c.t, err)
	return message
}
