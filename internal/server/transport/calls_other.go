//go:build !linux || race

package transport

import (
	"io"
	"net"
)

// The race detector learns from announced calls that a read follows its write.
func unannounced(conn net.Conn) io.ReadWriter { return conn }
