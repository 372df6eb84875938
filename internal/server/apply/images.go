package apply

import (
	"errors"
	"io"
	"slices"
	"strings"
	"syscall"

	"github.com/carousel-log/carousel/internal/protocol/snapshot"
	"github.com/carousel-log/carousel/internal/storage/disk"
)

const downloadName = snapshot.FilePrefix + "download" + disk.TemporarySuffix

// images are the machine's snapshots on disk: the latest, the first, and any that peers are fetching.
type images struct {
	fs       disk.FS
	latest   *snapshot.File
	open     []*snapshot.File
	closed   []uint64 // the positions of other images in the directory
	partial  []string // files that an earlier run did not finish
	download disk.File
}

// load returns the newest intact image, if any, and the damage that it met on the way.
func (i *images) load() (file *snapshot.File, damaged, err error) {
	names, err := i.fs.List()
	positions, listing := snapshot.Files(i.fs)
	if err = errors.Join(err, listing); err != nil {
		return nil, nil, err
	}
	i.closed, i.partial = positions, slices.DeleteFunc(names, func(name string) bool {
		return !strings.HasPrefix(name, snapshot.FilePrefix) || !strings.HasSuffix(name, disk.TemporarySuffix)
	})
	for _, position := range slices.Backward(positions) {
		if file, err = i.verified(position); !errors.Is(err, snapshot.ErrDamaged) && !errors.Is(err, syscall.EIO) {
			return file, damaged, err
		}
		damaged = errors.Join(damaged, err)
	}
	return nil, damaged, nil
}

func (i *images) verified(position uint64) (*snapshot.File, error) {
	file, err := i.take(position)
	if err == nil {
		err = file.Verify()
	}
	if err != nil {
		return nil, err
	}
	return file, nil
}

func (i *images) take(position uint64) (*snapshot.File, error) {
	file, err := snapshot.OpenFile(i.fs, position)
	if err == nil {
		i.open = append(i.open, file)
	}
	return file, err
}

func (i *images) write(position uint64, fill func(io.Writer) error) (*snapshot.File, error) {
	err := disk.Replace(i.fs, snapshot.FileName(position), func(w io.Writer) error {
		return snapshot.Write(w, position, snapshot.PieceBytes, fill)
	})
	if err != nil {
		return nil, err
	}
	return i.take(position)
}

// sink is a snapshot.Sink.
func (i *images) sink(int64) (_ io.WriterAt, err error) {
	i.dropDownload()
	i.download, err = i.fs.Create(downloadName)
	return i.download, err
}

func (i *images) dropDownload() {
	if i.download != nil {
		_, _ = i.download.Close(), i.fs.Remove(downloadName) // the next start tries again
		i.download = nil
	}
}

// keep makes a whole download durable.
func (i *images) keep(position uint64) (*snapshot.File, error) {
	if err := disk.Sync(i.download); err != nil {
		return nil, err
	}
	if err := i.fs.Rename(downloadName, snapshot.FileName(position)); err != nil {
		return nil, err
	}
	i.dropDownload()
	if err := disk.Sync(i.fs); err != nil {
		return nil, err
	}
	return i.verified(position)
}

// prune deletes the images that are older than the latest, except those on offer.
// While the log is whole the first state stays too, so that a replay can make up for
// damage to the others. A file that will not go is left to the next start.
func (i *images) prune(offered func(*snapshot.Image) bool, wholeLog bool) {
	i.open = slices.DeleteFunc(i.open, func(file *snapshot.File) bool {
		if file == i.latest || offered(file.Image) {
			return false
		}
		_ = file.Close()
		i.closed = append(i.closed, file.Position)
		return true
	})
	i.closed = slices.DeleteFunc(i.closed, func(position uint64) bool {
		obsolete := position < i.latest.Position && (position > 0 || !wholeLog)
		if obsolete {
			_ = i.fs.Remove(snapshot.FileName(position))
		}
		return obsolete
	})
	for _, name := range i.partial {
		_ = i.fs.Remove(name)
	}
	i.partial = nil
}

func (i *images) close() (err error) {
	i.dropDownload()
	for _, file := range i.open {
		err = errors.Join(err, file.Close())
	}
	return err
}
