package endpoint

import (
	"net"
	"syscall"

	"golang.org/x/sys/unix"
)

const unsentBytes = 128 << 10

// limitUnsent keeps the kernel from holding megabytes for a client that does not read.
// It is an economy, so a socket that refuses is still served.
func limitUnsent(conn net.Conn) {
	socket, ok := conn.(syscall.Conn)
	if !ok {
		return
	}
	if raw, err := socket.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) {
			_ = unix.SetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_NOTSENT_LOWAT, unsentBytes)
		})
	}
}
