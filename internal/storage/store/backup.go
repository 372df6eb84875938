package store

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"
	"strings"

	"github.com/carousel-log/carousel/internal/storage/disk"
)

const (
	// captureTries bounds the races with a running store's checkpoints.
	captureTries = 200
	copyBytes    = 4 << 20
)

var errMoved = errors.New("the replica changes its files too fast to be copied")

// Backup copies a data directory that may be in use into an empty one. The copy
// holds all that had committed there before the call, and is marked as restored,
// so that it is safe however it is put back.
func Backup(ctx context.Context, from, to disk.FS, progress func(done, total uint64)) error {
	c, err := new(capture), errMoved
	defer c.release()
	for try := 0; try < captureTries && errors.Is(err, errMoved); try++ {
		c.release()
		err = c.take(from)
	}
	if err != nil {
		return err
	}
	if err := MarkRestored(to); err != nil {
		return err
	}
	var done uint64
	for _, part := range c.parts {
		err := disk.Replace(to, part.name, func(w io.Writer) error {
			for left := part.Size(); left > 0 && ctx.Err() == nil; left -= copyBytes {
				copied, err := io.CopyN(w, part, min(left, copyBytes))
				if done += uint64(copied); err != nil {
					return err
				}
				progress(done, c.bytes)
			}
			return ctx.Err()
		})
		if err != nil {
			return fmt.Errorf("cannot copy %s: %w", part.name, err)
		}
	}
	return nil
}

// A capture is a directory at one moment. Its files are held open, so trimming
// cannot take them away, and they only grow at their ends.
type capture struct {
	parts []part
	files []disk.File
	bytes uint64
}

type part struct {
	name string
	*io.SectionReader
}

func (c *capture) add(name string, contents io.ReaderAt, size int64) {
	c.parts, c.bytes = append(c.parts, part{name, io.NewSectionReader(contents, 0, size)}), c.bytes+uint64(size)
}

func (c *capture) release() {
	for _, file := range c.files {
		_ = file.Close() // it was only read
	}
	*c = capture{}
}

// take reads the checkpoints and the mark first, since they vouch for bytes of
// the other files. If a checkpoint has come since, some of those may be gone.
func (c *capture) take(directory disk.FS) error {
	early := append(checkpointNames[:], markName)
	before, err := readFiles(directory, early)
	if err == nil {
		err = c.open(directory, early)
	}
	if err != nil {
		return err
	}
	after, err := readFiles(directory, checkpointNames[:])
	if err == nil && !slices.EqualFunc(before[:len(after)], after, bytes.Equal) {
		return errMoved
	}
	for i, data := range before {
		if data != nil {
			c.add(early[i], bytes.NewReader(data), int64(len(data)))
		}
	}
	return err
}

func readFiles(directory disk.FS, names []string) (contents [][]byte, err error) {
	for _, name := range names {
		data, err := disk.ReadFile(directory, name)
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return nil, err
		}
		contents = append(contents, data)
	}
	return contents, nil
}

// open lists twice, since a listing that meets a rename and a removal may miss both files.
func (c *capture) open(directory disk.FS, except []string) error {
	first, err := directory.List()
	second, again := directory.List()
	if err := errors.Join(err, again); err != nil {
		return err
	}
	for _, name := range slices.Compact(slices.Sorted(slices.Values(append(first, second...)))) {
		if slices.Contains(except, name) || strings.HasSuffix(name, disk.TemporarySuffix) {
			continue
		}
		file, err := directory.Open(name)
		if errors.Is(err, fs.ErrNotExist) {
			return errMoved
		} else if err != nil {
			return err
		}
		c.files = append(c.files, file)
		size, err := file.Size()
		if err != nil {
			return err
		}
		c.add(name, file, size)
	}
	return nil
}
