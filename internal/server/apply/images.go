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

// images are the machine's snapshots on disk: the latest, and any that peers are fetching.
type images struct {
	fs       disk.FS
	latest   *snapshot.File
	open     []*snapshot.File
	strays   []string // left by an earlier run; they go once there is a latest
	download disk.File
}

// load returns the newest intact image, if any, and else the damage that it met.
func (i *images) load() (file *snapshot.File, damaged, err error) {
	names, err := i.fs.List()
	positions, listing := snapshot.Files(i.fs)
	if err = errors.Join(err, listing); err != nil {
		return nil, nil, err
	}
	i.strays = slices.DeleteFunc(names, func(name string) bool { return !strings.HasPrefix(name, snapshot.FilePrefix) })
	for _, position := range slices.Backward(positions) {
		if file, err = i.verified(position); !errors.Is(err, snapshot.ErrDamaged) && !errors.Is(err, syscall.EIO) {
			return file, nil, err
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

// prune deletes all but the latest and those on offer. A file that will not go is left to the next start.
func (i *images) prune(offered func(*snapshot.Image) bool) {
	i.open = slices.DeleteFunc(i.open, func(file *snapshot.File) bool {
		if file == i.latest || offered(file.Image) {
			return false
		}
		_ = file.Close()
		i.strays = append(i.strays, snapshot.FileName(file.Position))
		return true
	})
	for _, name := range i.strays {
		if name != snapshot.FileName(i.latest.Position) {
			_ = i.fs.Remove(name)
		}
	}
	i.strays = nil
}

func (i *images) close() (err error) {
	i.dropDownload()
	for _, file := range i.open {
		err = errors.Join(err, file.Close())
	}
	return err
}
