package index

import "golang.org/x/sys/unix"

// residentBytes is the size of database that may stay in the process's memory.
const residentBytes = 8 << 20

// evict drops the pages that bbolt has mapped from the process's memory. They stay in the kernel's cache.
func (x *Index) evict() {
	if size := x.tx.Size(); size > residentBytes {
		_, _, _ = unix.Syscall(unix.SYS_MADVISE, x.db.Info().Data, uintptr(size), unix.MADV_DONTNEED) // It is only advice.
	}
}
