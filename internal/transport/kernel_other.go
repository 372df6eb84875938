//go:build !linux

package transport

import "net"

// Only Linux is tuned and measured. Elsewhere the rate stays unknown, and links count as fast.

func tuneKernel(*net.TCPConn) {}

func measure(net.Conn) delivery { return delivery{} }
