package snapshot

import (
	"bufio"
	"errors"
	"fmt"
	"io"

	"github.com/carousel-log/carousel/internal/base/codec"
	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/log/wire"
)

// An image has the same bytes on disk and at every replica. Its table holds the
// SHA-256 of each piece of the contents, so any peer may supply any piece.
//
//	| magic | version: 4 | contents | table: 32 a piece | position: 8 | size: 8 | piece size: 4 | digest: 32 |
const (
	// Version is the format that this code writes, and the newest that it reads.
	Version = 1
	// PieceBytes is the usual size of a piece, and the largest.
	PieceBytes = 256 << 10

	magic         = "carousel snapshot\n"
	headerBytes   = int64(len(magic) + 4)
	manifestBytes = 8 + 8 + 4 + digest.Size
	maxPieces     = wire.MaxRequestBytes / digest.Size // the table travels in one message
)

// ErrDamaged is wrapped when an image is not what its digests say.
var ErrDamaged = errors.New("damaged")

// A Manifest names an image. Equal manifests mean equal contents.
type Manifest struct {
	Position   uint64 // a height for a ledger; for an application, the entries applied
	Size       uint64 // of the contents
	PieceBytes uint32
	Digest     digest.Digest // of the fields above and the table
}

// Encode writes m.
func (m *Manifest) Encode(w *codec.Writer) {
	w.U64(m.Position)
	w.U64(m.Size)
	w.U32(m.PieceBytes)
	m.Digest.Encode(w)
}

// Decode reads m.
func (m *Manifest) Decode(r *codec.Reader) {
	m.Position, m.Size, m.PieceBytes = r.U64(), r.U64(), r.U32()
	if m.Digest.Decode(r); m.PieceBytes == 0 || m.PieceBytes > PieceBytes || m.Size > maxPieces*uint64(m.PieceBytes) {
		r.Failf("%d bytes in pieces of %d", m.Size, m.PieceBytes)
	}
}

func (m Manifest) pieces() uint32 {
	return uint32((m.Size + uint64(m.PieceBytes) - 1) / uint64(m.PieceBytes))
}

func (m Manifest) fileBytes() int64 {
	return headerBytes + int64(m.Size) + int64(m.pieces())*digest.Size + manifestBytes
}

func (m Manifest) offset(piece uint32) int64 { return headerBytes + int64(piece)*int64(m.PieceBytes) }

// sum returns what Digest should be with that table.
func (m Manifest) sum(table []byte) digest.Digest {
	m.Digest = digest.Digest{}
	w := codec.Writer(magic)
	m.Encode(&w)
	return digest.Of(append(w, table...))
}

func (m Manifest) trailer(table []byte) []byte {
	return append(table[:len(table):len(table)], codec.Marshal(&m)...)
}

func header() []byte {
	w := codec.Writer(magic)
	w.U32(Version)
	return w
}

func matches(table []byte, piece uint32, data []byte) bool {
	return digest.Of(data) == digest.Digest(table[int(piece)*digest.Size:])
}

// Write writes the image of whatever fill writes.
func Write(to io.Writer, position uint64, pieceBytes uint32, fill func(io.Writer) error) error {
	p := &pieceWriter{to: to, piece: make([]byte, 0, pieceBytes), manifest: Manifest{Position: position, PieceBytes: pieceBytes}}
	_, p.err = to.Write(header())
	err := fill(p)
	if p.flush(); p.err != nil {
		return p.err // fill may have dropped it
	} else if err != nil {
		return err
	}
	p.manifest.Digest = p.manifest.sum(p.table)
	_, err = to.Write(p.manifest.trailer(p.table))
	return err
}

// A pieceWriter hashes and writes whole pieces.
type pieceWriter struct {
	to           io.Writer
	piece, table []byte
	manifest     Manifest
	err          error
}

func (p *pieceWriter) Write(data []byte) (written int, err error) {
	for written < len(data) && p.err == nil {
		size := min(len(data)-written, cap(p.piece)-len(p.piece))
		p.piece, written = append(p.piece, data[written:written+size]...), written+size
		if len(p.piece) == cap(p.piece) {
			p.flush()
		}
	}
	return written, p.err
}

func (p *pieceWriter) flush() {
	switch {
	case len(p.piece) == 0 || p.err != nil:
	case p.manifest.pieces() == maxPieces:
		p.err = fmt.Errorf("the snapshot is %w: the limit is %d bytes", wire.ErrTooLarge, p.manifest.Size)
	default:
		sum := digest.Of(p.piece)
		p.table, p.manifest.Size = append(p.table, sum[:]...), p.manifest.Size+uint64(len(p.piece))
		_, p.err = p.to.Write(p.piece)
		p.piece = p.piece[:0]
	}
}

// An Image is a snapshot that can be read in pieces.
type Image struct {
	Manifest
	certificate *wire.Certificate // of a ledger's block; it differs between replicas, so it travels beside the image
	table       []byte
	file        io.ReaderAt
}

// Open reads an image's manifest and table. Verify checks the contents.
func Open(file io.ReaderAt, size int64) (*Image, error) {
	if err := checkHeader(file); err != nil {
		return nil, err
	}
	image := &Image{file: file}
	tail, err := readAt(file, max(0, size-manifestBytes), manifestBytes)
	if err != nil {
		return nil, err
	}
	if codec.Unmarshal(tail, &image.Manifest) != nil || image.fileBytes() != size {
		return nil, fmt.Errorf("its end is %w", ErrDamaged)
	}
	if image.table, err = readAt(file, headerBytes+int64(image.Size), int(image.pieces())*digest.Size); err != nil {
		return nil, err
	}
	if image.sum(image.table) != image.Digest {
		return nil, fmt.Errorf("its table of pieces is %w", ErrDamaged)
	}
	return image, nil
}

func checkHeader(file io.ReaderAt) error {
	data, err := readAt(file, 0, int(headerBytes))
	if err != nil {
		return err
	}
	r := codec.NewReader(data)
	switch name, version := string(r.Take(len(magic))), r.U32(); {
	case name != magic || version == 0:
		return fmt.Errorf("its start is %w", ErrDamaged)
	case version > Version:
		return fmt.Errorf("it has format %d, and this program knows formats up to %d: use a newer release", version, Version)
	}
	return nil
}

func readAt(file io.ReaderAt, offset int64, size int) ([]byte, error) {
	data := make([]byte, size)
	read, err := file.ReadAt(data, offset)
	switch {
	case read == size:
		return data, nil
	case errors.Is(err, io.EOF):
		return nil, fmt.Errorf("it is %w: it ends early", ErrDamaged)
	}
	return nil, err
}

func (i *Image) piece(number uint32) ([]byte, error) {
	rest := i.Size - uint64(number)*uint64(i.PieceBytes)
	return readAt(i.file, i.offset(number), int(min(rest, uint64(i.PieceBytes))))
}

// Verify checks every piece.
func (i *Image) Verify() error {
	for number := range i.pieces() {
		data, err := i.piece(number)
		if err != nil {
			return err
		}
		if !matches(i.table, number, data) {
			return fmt.Errorf("piece %d is %w", number, ErrDamaged)
		}
	}
	return nil
}

// Contents reads what was given to Write.
func (i *Image) Contents() io.Reader {
	return bufio.NewReaderSize(io.NewSectionReader(i.file, headerBytes, int64(i.Size)), 64<<10)
}
