package store

import (
	"encoding/binary"
	"errors"
	"fmt"
	"syscall"

	"github.com/carousel-log/carousel/internal/base/buffer"
	"github.com/carousel-log/carousel/internal/base/codec"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/storage/segment"
)

// A record is a header and a body. Both checksums start from the record's offset.
//
//	| kind: 1 | size of the body: 4 | checksum of the body: 4 | checksum of those 9: 4 | body |
const headerBytes = 13

// A kind says what a record's body is.
type kind uint8

const (
	kindBatch kind = iota + 1
	kindBlock
	kindCertificate // commits its block and those before it
	kindPromise     // a mark; ends what one sync covers
	kindEvidence
	kindPadding // in place of damaged records that nothing needs, and only where no start reads
)

// bufferBytes of small records are gathered into one write.
const bufferBytes = 16 << 10

// A Location is where a record is in the journal.
type Location struct {
	Offset uint64
	Size   uint32 // of its body
}

func (l Location) end() uint64 { return l.Offset + headerBytes + uint64(l.Size) }

// Encode writes l.
func (l *Location) Encode(w *codec.Writer) {
	w.U64(l.Offset)
	w.U32(l.Size)
}

// Decode reads l.
func (l *Location) Decode(r *codec.Reader) { l.Offset, l.Size = r.U64(), r.U32() }

// A journal is every record, in the order of writing. Only its reads and writeBacklog are safe for concurrent use.
type journal struct {
	files   *segment.Files
	flushed uint64 // all below is known to be in the files
	backlog backlog
	queued  uint64 // bytes after flushed, which went to the backlog
	buffer  []byte // small records after those
}

func (j *journal) end() uint64 { return j.flushed + j.queued + uint64(len(j.buffer)) }

func appendHeader(to codec.Writer, offset uint64, k kind, body []byte) []byte {
	start := len(to)
	to.U8(uint8(k))
	to.Count(len(body))
	to.U32(segment.Checksum(offset, body))
	to.U32(segment.Checksum(offset, to[start:]))
	return to
}

// append adds a record. A large body is not copied, and must not change. Lease, unless nil, owns it.
func (j *journal) append(k kind, body []byte, lease wire.Lease) (Location, error) {
	location := Location{j.end(), uint32(len(body))}
	if len(j.buffer)+headerBytes+len(body) <= bufferBytes || len(body) == 0 {
		j.buffer = append(appendHeader(j.buffer, location.Offset, k, body), body...)
		return location, nil
	}
	return location, j.enqueue(queuedWrite{kind: k, large: body, lease: lease}, location.end())
}

// enqueue moves the buffer to the backlog, as one write that lasts until end.
func (j *journal) enqueue(w queuedWrite, end uint64) error {
	w.offset, w.small = j.flushed+j.queued, append(make([]byte, 0, len(j.buffer)+headerBytes), j.buffer...)
	if j.queued, j.buffer = end-j.flushed, j.buffer[:0]; j.backlog.add(w) {
		return j.flush()
	}
	return nil
}

// handOver leaves all records so far to the next writeBacklog.
func (j *journal) handOver() error { return j.enqueue(queuedWrite{}, j.end()) }

func (j *journal) writeBacklog() error { return j.backlog.write(j.files) }

func (j *journal) flush() error {
	err := j.writeBacklog()
	if err == nil {
		err = j.files.Write(j.buffer, j.flushed+j.queued)
	}
	j.flushed, j.queued, j.buffer = j.end(), 0, j.buffer[:0]
	return err
}

// overwrite puts a record back where a damaged one of its size is.
func (j *journal) overwrite(offset uint64, k kind, body []byte) error {
	return j.files.Write(append(appendHeader(nil, offset, k, body), body...), offset)
}

func (j *journal) damage(offset uint64) error {
	return fmt.Errorf("the record at offset %d, in %s, is %w", offset, j.files.File(offset), ErrDamaged)
}

// unreadable reports whether err means that bytes are lost, and not that the disk cannot be used.
func unreadable(err error) bool {
	return errors.Is(err, segment.ErrAbsent) || errors.Is(err, segment.ErrChecksum) || errors.Is(err, syscall.EIO)
}

func intactHeader(data []byte, offset uint64) bool {
	return data[0] != 0 && binary.BigEndian.Uint32(data[1:]) <= wire.MaxMessageBytes &&
		segment.Checksum(offset, data[:9]) == binary.BigEndian.Uint32(data[9:])
}

// fill reads the start of a record into data, and checks its header.
func (j *journal) fill(data []byte, offset uint64) (kind, Location, error) {
	err := j.files.Read(data, offset)
	k, size := kind(data[0]), binary.BigEndian.Uint32(data[1:])
	if unreadable(err) || err == nil && !intactHeader(data, offset) {
		err = j.damage(offset)
	}
	return k, Location{offset, size}, err
}

// header returns the kind and size of the record at an offset.
func (j *journal) header(offset uint64) (kind, Location, error) {
	return j.fill(make([]byte, headerBytes), offset)
}

// read returns a flushed record's kind and body.
func (j *journal) read(location Location) (kind, []byte, error) {
	return j.readInto(make([]byte, headerBytes+int(location.Size)), location)
}

// readInto is read, given room of the record's size.
func (j *journal) readInto(data []byte, location Location) (kind, []byte, error) {
	k, found, err := j.fill(data, location.Offset)
	if err == nil && (found != location || segment.Checksum(location.Offset, data[headerBytes:]) != binary.BigEndian.Uint32(data[5:])) {
		err = j.damage(location.Offset)
	}
	return k, data[headerBytes:], err
}

// batch reads one into a leased buffer. A caller that releases it spares the next read fresh memory.
func (j *journal) batch(location Location) (*wire.Batch, error) {
	lease, batch := buffer.New(headerBytes+int(location.Size)), new(wire.Batch)
	_, body, err := j.readInto(lease.Bytes, location)
	if err == nil {
		err = codec.Unmarshal(body, batch)
	}
	batch.Lease = lease
	return batch, err
}

// decode fills value from a record.
func (j *journal) decode(location Location, value codec.Value) error {
	_, body, err := j.read(location)
	if err != nil {
		return err
	}
	return codec.Unmarshal(body, value)
}
