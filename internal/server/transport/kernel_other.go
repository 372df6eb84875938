//go:build !linux

package transport

import "net"

// Only Linux is tuned and measured. Elsewhere loopback counts as fast, and the rate of other links stays unknown.

func tuneKernel(*net.TCPConn) {}

func measure(net.Conn) delivery { return delivery{rate: 20 * fastRate} }
