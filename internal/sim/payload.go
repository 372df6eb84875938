package sim

import (
	"cmp"
	"io"
	"io/fs"
	"maps"
	"slices"
	"unique"

	"github.com/carousel-log/carousel/internal/base/sign"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/storage/disk"
)

// sharedBytes is the size above which a write is likely to be the same at every replica.
const sharedBytes = 4 << 10

// payloads keeps one copy of each batch for a whole cluster. Hundreds of replicas
// on full links would otherwise store and hash gigabytes each simulated second.
type payloads struct {
	batches map[sign.Signature]*wire.Batch
	bodies  map[*byte]unique.Handle[string] // of the large ones, by where they lie in memory
}

func newPayloads() *payloads {
	return &payloads{map[sign.Signature]*wire.Batch{}, map[*byte]unique.Handle[string]{}}
}

// share returns the first copy of a batch that was sent, which is hashed already.
func (p *payloads) share(batch *wire.Batch) *wire.Batch {
	if first := p.batches[batch.Signature]; first != nil {
		return first
	}
	p.batches[batch.Signature] = batch
	if body := batch.Bytes(); len(body) > sharedBytes {
		p.bodies[&body[0]] = unique.Make(string(body))
	}
	return batch
}

// keep returns a lasting copy of data. It need not read a batch that was sent, since that never changes.
func (p *payloads) keep(data []byte) extent {
	if len(data) <= sharedBytes {
		return extent{data: string(data)}
	}
	shared, sent := p.bodies[&data[0]]
	if !sent || len(shared.Value()) != len(data) {
		shared = unique.Make(string(data))
	}
	return extent{data: shared.Value(), shared: shared}
}

// A sharedDisk is a disk.FS that never fails.
type sharedDisk struct {
	payloads *payloads
	files    map[string]*sharedFile
}

func (p *payloads) newDisk() disk.FS { return sharedDisk{p, map[string]*sharedFile{}} }

func (d sharedDisk) Open(name string) (disk.File, error) {
	if d.files[name] == nil {
		return nil, fs.ErrNotExist
	}
	return d.files[name], nil
}

func (d sharedDisk) Create(name string) (disk.File, error) {
	d.files[name] = &sharedFile{payloads: d.payloads}
	return d.files[name], nil
}

func (d sharedDisk) Rename(from, to string) error {
	d.files[to] = d.files[from]
	return d.Remove(from)
}

func (d sharedDisk) Remove(name string) error {
	delete(d.files, name)
	return nil
}

func (d sharedDisk) List() ([]string, error) { return slices.Sorted(maps.Keys(d.files)), nil }
func (sharedDisk) Sync() error               { return nil }

// A sharedFile is extents that follow one another, and are never written to.
type sharedFile struct {
	payloads *payloads
	extents  []extent
	size     int64
}

type extent struct {
	offset int64
	data   string
	shared unique.Handle[string] // while it is held, equal data takes no more memory
}

// find returns the extent that holds an offset.
func (f *sharedFile) find(offset int64) int {
	i, exact := slices.BinarySearchFunc(f.extents, offset, func(e extent, offset int64) int { return cmp.Compare(e.offset, offset) })
	if exact {
		return i
	}
	return i - 1
}

func (f *sharedFile) ReadAt(data []byte, offset int64) (count int, err error) {
	for count < len(data) {
		if offset >= f.size {
			return count, io.EOF
		}
		e := f.extents[f.find(offset)]
		copied := copy(data[count:], e.data[offset-e.offset:])
		count, offset = count+copied, offset+int64(copied)
	}
	return count, nil
}

func (f *sharedFile) WriteAt(data []byte, offset int64) (int, error) {
	rest := make([]byte, max(0, f.size-offset-int64(len(data))))
	_, err := f.ReadAt(rest, offset+int64(len(data)))
	err = cmp.Or(err, f.Truncate(offset))
	f.add(f.payloads.keep(data))
	f.add(extent{data: string(rest)})
	return len(data), err
}

func (f *sharedFile) add(e extent) {
	if e.offset = f.size; len(e.data) > 0 {
		f.extents, f.size = append(f.extents, e), f.size+int64(len(e.data))
	}
}

func (f *sharedFile) Truncate(size int64) error {
	if size >= f.size {
		f.add(extent{data: string(make([]byte, size-f.size))})
		return nil
	}
	i := f.find(size)
	cut := f.extents[i]
	f.extents, f.size, cut.data = f.extents[:i], cut.offset, cut.data[:size-cut.offset]
	f.add(cut)
	return nil
}

func (f *sharedFile) Size() (int64, error) { return f.size, nil }
func (*sharedFile) Sync() error            { return nil }
func (*sharedFile) Close() error           { return nil }
