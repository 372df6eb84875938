package entryio

import (
	"os"

	"golang.org/x/sys/unix"
)

const pipeBytes = 1 << 20

// WidenPipe lets a pipe take a whole page of entries, which its reader would otherwise have to be
// woken for many times. It is an economy, so a file that is no pipe, or that refuses, is still served.
func WidenPipe(file *os.File) {
	if raw, err := file.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { _, _ = unix.FcntlInt(fd, unix.F_SETPIPE_SZ, pipeBytes) })
	}
}
