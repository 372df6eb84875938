package snapshot

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/carousel-log/carousel/internal/storage/disk"
)

// FilePrefix begins the names of an application's images in a data directory.
const FilePrefix = "state-"

// FileName names the image of an application that has applied so many entries.
func FileName(position uint64) string { return fmt.Sprintf("%s%020d", FilePrefix, position) }

// Files returns the positions of a directory's images, in rising order.
func Files(fs disk.FS) (positions []uint64, err error) {
	names, err := fs.List()
	for _, name := range names {
		if position, bad := strconv.ParseUint(strings.TrimPrefix(name, FilePrefix), 10, 64); bad == nil && name == FileName(position) {
			positions = append(positions, position)
		}
	}
	return positions, err
}

// A File is an open image in a directory.
type File struct {
	*Image
	handle disk.File
}

// OpenFile is Open for the image of a position.
func OpenFile(fs disk.FS, position uint64) (*File, error) {
	handle, err := fs.Open(FileName(position))
	if err != nil {
		return nil, err
	}
	f := &File{handle: handle}
	size, err := handle.Size()
	if err == nil {
		f.Image, err = Open(handle, size)
	}
	if err == nil && f.Position != position {
		err = fmt.Errorf("it is %w: it holds the state after %d entries", ErrDamaged, f.Position)
	}
	if err != nil {
		_ = handle.Close() // it was only read
		return nil, inFile(position, err)
	}
	return f, nil
}

// Verify is Image.Verify with the file's name in its error.
func (f *File) Verify() error { return inFile(f.Position, f.Image.Verify()) }

func inFile(position uint64, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("cannot read the snapshot %s: %w", FileName(position), err)
}

// Close closes the file.
func (f *File) Close() error { return f.handle.Close() }
