package sim

import (
	"bytes"
	"cmp"
	"hash/maphash"
	"io"
	"io/fs"
	"maps"
	"slices"

	"github.com/carousel-log/carousel/internal/base/sign"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/storage/disk"
)

// sharedBytes is the size above which a write is likely to be a batch.
const sharedBytes = 4 << 10

// payloads keeps one copy of each batch for a whole cluster. Hundreds of replicas
// on full links would otherwise store and hash gigabytes each simulated second.
type payloads struct {
	seed    maphash.Seed
	written map[uint64][]byte
	batches map[sign.Signature]*wire.Batch
}

func newPayloads() *payloads {
	return &payloads{maphash.MakeSeed(), map[uint64][]byte{}, map[sign.Signature]*wire.Batch{}}
}

// share returns the first copy of a batch that was sent, which is hashed already.
func (p *payloads) share(batch *wire.Batch) *wire.Batch {
	if first := p.batches[batch.Signature]; first != nil {
		return first
	}
	p.batches[batch.Signature] = batch
	return batch
}

func (p *payloads) keep(data []byte) []byte {
	if len(data) <= sharedBytes {
		return slices.Clone(data)
	}
	key := maphash.Bytes(p.seed, data)
	if !bytes.Equal(p.written[key], data) {
		p.written[key] = slices.Clone(data)
	}
	return p.written[key]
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

// A sharedFile is runs of bytes that follow one another, and are never written to.
type sharedFile struct {
	payloads *payloads
	runs     []run
	size     int64
}

type run struct {
	offset int64
	data   []byte
}

// find returns the run that holds an offset.
func (f *sharedFile) find(offset int64) int {
	i, exact := slices.BinarySearchFunc(f.runs, offset, func(r run, offset int64) int { return cmp.Compare(r.offset, offset) })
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
		r := f.runs[f.find(offset)]
		copied := copy(data[count:], r.data[offset-r.offset:])
		count, offset = count+copied, offset+int64(copied)
	}
	return count, nil
}

func (f *sharedFile) WriteAt(data []byte, offset int64) (int, error) {
	rest := make([]byte, max(0, f.size-offset-int64(len(data))))
	_, err := f.ReadAt(rest, offset+int64(len(data)))
	err = cmp.Or(err, f.Truncate(offset))
	f.add(f.payloads.keep(data))
	f.add(rest)
	return len(data), err
}

func (f *sharedFile) add(data []byte) {
	if len(data) > 0 {
		f.runs, f.size = append(f.runs, run{f.size, data}), f.size+int64(len(data))
	}
}

func (f *sharedFile) Truncate(size int64) error {
	if size >= f.size {
		f.add(make([]byte, size-f.size))
		return nil
	}
	i := f.find(size)
	cut := f.runs[i]
	f.runs, f.size = f.runs[:i], cut.offset
	f.add(cut.data[:size-cut.offset])
	return nil
}

func (f *sharedFile) Size() (int64, error) { return f.size, nil }
func (*sharedFile) Sync() error            { return nil }
func (*sharedFile) Close() error           { return nil }
