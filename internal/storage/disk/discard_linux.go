package disk

import (
	"os"

	"golang.org/x/sys/unix"
)

// Discard implements Discarder. It leaves a file alone while a backup reads it.
func (f file) Discard(size int64) {
	control(f.File, func(descriptor int) {
		if unix.Flock(descriptor, unix.LOCK_EX|unix.LOCK_NB) == nil {
			_ = unix.Fallocate(descriptor, unix.FALLOC_FL_PUNCH_HOLE|unix.FALLOC_FL_KEEP_SIZE, 0, size)
			_ = unix.Flock(descriptor, unix.LOCK_UN)
		}
	})
}

// holdContents keeps Discard away from a file until it is closed.
func holdContents(opened *os.File) {
	control(opened, func(descriptor int) { _ = unix.Flock(descriptor, unix.LOCK_SH) })
}

// control ignores failures: a file system that has neither locks nor holes only frees its space later.
func control(opened *os.File, use func(descriptor int)) {
	if raw, err := opened.SyscallConn(); err == nil {
		_ = raw.Control(func(descriptor uintptr) { use(int(descriptor)) })
	}
}
