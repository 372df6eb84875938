package memdisk

import (
	"errors"
	"io"
	"slices"
	"syscall"
)

type inode struct {
	cached   []byte // what reads see
	durable  []byte
	unsynced []write
}

// A write with no data sets the file's length to its offset.
type write struct {
	offset int
	data   []byte
}

func (w write) apply(contents []byte) []byte {
	end := w.offset + len(w.data)
	if w.data == nil && end < len(contents) {
		return contents[:end]
	}
	contents = append(contents, make([]byte, max(0, end-len(contents)))...)
	copy(contents[w.offset:], w.data)
	return contents
}

type file struct {
	disk  *Disk
	inode *inode
	boot  int // negative once closed
}

func (f *file) use(action func() error) error {
	f.disk.mutex.Lock()
	defer f.disk.mutex.Unlock()
	if f.boot != f.disk.boot {
		return ErrCrashed
	}
	return action()
}

func (f *file) record(w write) error {
	err := f.disk.change()
	if err == nil {
		f.inode.cached, f.inode.unsynced = w.apply(f.inode.cached), append(f.inode.unsynced, w)
	}
	return err
}

func (f *file) ReadAt(data []byte, offset int64) (count int, err error) {
	err = f.use(func() error {
		if count = copy(data, f.inode.cached[min(int(offset), len(f.inode.cached)):]); count < len(data) {
			return io.EOF
		}
		return nil
	})
	return count, err
}

func (f *file) WriteAt(data []byte, offset int64) (count int, err error) {
	err = f.use(func() (short error) {
		if count = len(data); count > 0 && !f.disk.hasRoom(int(offset)+count-len(f.inode.cached)) {
			count, short = f.disk.random.IntN(count), syscall.ENOSPC
		}
		if count == 0 {
			return short
		}
		return errors.Join(f.record(write{int(offset), slices.Clone(data[:count])}), short)
	})
	return count, err
}

func (f *file) Size() (size int64, err error) {
	err = f.use(func() error {
		size = int64(len(f.inode.cached))
		return nil
	})
	return size, err
}

func (f *file) Truncate(size int64) error {
	return f.use(func() error { return f.record(write{offset: int(size)}) })
}

// Sync fails as Linux does: the bytes stay readable, and are never written out.
func (f *file) Sync() error {
	return f.use(func() error {
		err := f.disk.beginSync()
		if errors.Is(err, ErrCrashed) {
			return err
		}
		for _, w := range f.inode.unsynced {
			if err == nil || w.data == nil {
				f.inode.durable = w.apply(f.inode.durable)
			}
		}
		f.inode.unsynced = nil
		return err
	})
}

func (f *file) Close() error {
	return f.use(func() error {
		f.boot = -1
		return nil
	})
}
