//go:build !race

package transport

import (
	"io"
	"net"
	"os"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// unannounced returns a connection that reads and writes without telling the Go
// runtime of each system call. They never block, and the first one that it is told of
// wakes its monitor thread, which then polls for longer than a small message takes.
// Each direction takes one caller at a time.
func unannounced(conn net.Conn) io.ReadWriter {
	tcp, isTCP := conn.(*net.TCPConn)
	if !isTCP {
		return conn
	}
	raw, err := tcp.SyscallConn()
	if err != nil {
		return conn
	}
	c := &rawConn{raw: raw, in: call{number: unix.SYS_READ}, out: call{number: unix.SYS_WRITE}}
	c.in.try, c.out.try = c.in.run, c.out.run
	return c
}

type rawConn struct {
	raw     syscall.RawConn
	in, out call
}

// A call is a read or a write. It is used again, so that it allocates nothing.
type call struct {
	number uintptr
	try    func(descriptor uintptr) (done bool)

	bytes []byte
	moved uintptr
	errno syscall.Errno
}

func (c *call) run(descriptor uintptr) (done bool) {
	for c.errno = unix.EINTR; c.errno == unix.EINTR; {
		c.moved, _, c.errno = unix.RawSyscall(c.number, descriptor, uintptr(unsafe.Pointer(&c.bytes[0])), uintptr(len(c.bytes)))
	}
	return c.errno != unix.EAGAIN
}

// move waits until some bytes have moved, or the other side has closed.
func (c *call) move(name string, wait func(func(uintptr) bool) error, bytes []byte) (int, error) {
	c.bytes = bytes
	err := wait(c.try)
	if c.bytes = nil; err != nil {
		return 0, err
	} else if c.errno != 0 {
		return 0, os.NewSyscallError(name, c.errno)
	} else if c.moved == 0 {
		return 0, io.EOF
	}
	return int(c.moved), nil
}

func (c *rawConn) Read(p []byte) (int, error) {
	if len(p) == 0 {
		return 0, nil
	}
	return c.in.move("read", c.raw.Read, p)
}

func (c *rawConn) Write(p []byte) (written int, err error) {
	for written < len(p) {
		n, err := c.out.move("write", c.raw.Write, p[written:])
		if err != nil {
			return written, err
		}
		written += n
	}
	return written, nil
}
