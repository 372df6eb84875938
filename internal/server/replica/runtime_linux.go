package replica

import (
	"os"
	"runtime"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// yieldCores lets the kernel wake this process's threads late by up to slack, and
// without interrupting another process. A thread can set that only for itself and
// its offspring, so the program starts over in place. A failure changes nothing
// that matters.
func yieldCores(slack time.Duration) {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	yields := func() bool {
		present, err := unix.PrctlRetInt(unix.PR_GET_TIMERSLACK, 0, 0, 0, 0)
		return err == nil && present >= int(slack)
	}
	program, err := os.Executable()
	if err != nil || yields() || unix.Prctl(unix.PR_SET_TIMERSLACK, uintptr(slack), 0, 0, 0) != nil || !yields() {
		return
	}
	if scheduling, err := unix.SchedGetAttr(0, 0); err == nil && scheduling.Policy == unix.SCHED_NORMAL {
		scheduling.Policy = unix.SCHED_BATCH
		_ = unix.SchedSetAttr(0, scheduling, 0)
	}
	_ = syscall.Exec(program, os.Args, os.Environ())
}
