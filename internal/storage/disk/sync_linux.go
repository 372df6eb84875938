package disk

import (
	"errors"
	"os"
	"syscall"
)

// sync is fdatasync, which saves a file's bytes and length but not its times.
func (f file) sync() error {
	raw, err := f.SyscallConn()
	if err != nil {
		return err
	}
	var failure error = syscall.EINTR
	err = raw.Control(func(descriptor uintptr) {
		for errors.Is(failure, syscall.EINTR) {
			failure = syscall.Fdatasync(int(descriptor))
		}
	})
	if err == nil && failure != nil {
		err = &os.PathError{Op: "fdatasync", Path: f.Name(), Err: failure}
	}
	return err
}
