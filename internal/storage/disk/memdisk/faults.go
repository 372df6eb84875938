package memdisk

import (
	"maps"
	"slices"
	"strings"
)

// Kill ends the process that uses the disk. What it wrote stays in the cache,
// where a later Crash can still lose it.
func (d *Disk) Kill() {
	d.mutex.Lock()
	defer d.mutex.Unlock()
	d.boot, d.fuse = d.boot+1, -1
}

// Crash cuts the power. Each unsynced write is kept, lost or torn, and each
// unsynced change to the directory is kept or lost.
func (d *Disk) Crash() {
	d.mutex.Lock()
	defer d.mutex.Unlock()
	d.crash([...]float64{0, 0.5, 0.9, 1}[d.random.IntN(4)])
}

// DropUnsynced is the Crash that keeps nothing unsynced.
func (d *Disk) DropUnsynced() {
	d.mutex.Lock()
	defer d.mutex.Unlock()
	d.crash(0)
}

func (d *Disk) crash(keep float64) {
	for _, l := range d.unsynced {
		if d.random.Float64() < keep {
			l.apply(d.durable)
		}
	}
	d.names, d.unsynced, d.boot, d.fuse = maps.Clone(d.durable), nil, d.boot+1, -1
	for _, name := range d.sorted() {
		node := d.names[name]
		for _, w := range node.unsynced {
			if d.random.Float64() < keep {
				node.durable = w.apply(node.durable)
			} else if keep > 0 && len(w.data) > 1 && d.random.IntN(2) == 0 {
				node.durable = write{w.offset, w.data[:1+d.random.IntN(len(w.data)-1)]}.apply(node.durable)
			}
		}
		node.cached, node.unsynced = slices.Clone(node.durable), nil
	}
}

// CrashAfter lets that many more changes through, and fails the rest with
// ErrCrashed until Kill or Crash is called.
func (d *Disk) CrashAfter(changes int) {
	d.mutex.Lock()
	defer d.mutex.Unlock()
	d.fuse = changes
}

// SetFull says whether files can be made or grow.
func (d *Disk) SetFull(full bool) {
	d.mutex.Lock()
	defer d.mutex.Unlock()
	d.full = full
}

// SetCapacity bounds the bytes of all files together.
func (d *Disk) SetCapacity(bytes int) {
	d.mutex.Lock()
	defer d.mutex.Unlock()
	d.capacity = bytes
}

func (d *Disk) hasRoom(growth int) bool {
	return growth <= 0 || !d.full && (d.capacity == 0 || d.size("")+growth <= d.capacity)
}

// FailSync makes the next sync fail.
func (d *Disk) FailSync() {
	d.mutex.Lock()
	defer d.mutex.Unlock()
	d.failSync = true
}

// Flip damages one byte, chosen among all the files whose names begin with
// prefix. It returns that file's name, or nothing if they hold no byte.
func (d *Disk) Flip(prefix string) string {
	d.mutex.Lock()
	defer d.mutex.Unlock()
	offset := d.random.IntN(max(1, d.size(prefix)))
	for _, name := range d.sorted() {
		if node := d.names[name]; strings.HasPrefix(name, prefix) {
			if offset < len(node.cached) {
				node.flip(offset)
				return name
			}
			offset -= len(node.cached)
		}
	}
	return ""
}

// FlipAt damages the byte at an offset of a file.
func (d *Disk) FlipAt(name string, offset int) {
	d.mutex.Lock()
	defer d.mutex.Unlock()
	d.names[name].flip(offset)
}

func (n *inode) flip(offset int) {
	n.cached[offset] ^= 0x55
	if offset < len(n.durable) {
		n.durable[offset] ^= 0x55
	}
}

// Size returns the bytes in the files whose names begin with prefix.
func (d *Disk) Size(prefix string) int {
	d.mutex.Lock()
	defer d.mutex.Unlock()
	return d.size(prefix)
}

func (d *Disk) size(prefix string) (bytes int) {
	for name, node := range d.names {
		if strings.HasPrefix(name, prefix) {
			bytes += len(node.cached)
		}
	}
	return bytes
}

// Changes counts the writes, syncs and changes to the directory so far.
func (d *Disk) Changes() int {
	d.mutex.Lock()
	defer d.mutex.Unlock()
	return d.changes
}

// Clone returns a disk that durably holds what d's files read as now.
func (d *Disk) Clone(seed uint64) *Disk {
	d.mutex.Lock()
	defer d.mutex.Unlock()
	clone := New(seed)
	for name, node := range d.names {
		clone.names[name] = &inode{cached: slices.Clone(node.cached), durable: slices.Clone(node.cached)}
	}
	clone.durable = maps.Clone(clone.names)
	return clone
}
