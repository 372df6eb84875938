package files

import (
	"bytes"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
)

// MaxBytes bounds a file that is read whole. It has room for the history of a
// cluster of 500 through 600 changes of members.
const MaxBytes = 64 << 20

const groupMayRead = 0o040

// Read returns all of a file, or refuses one of more than MaxBytes.
func Read(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return ReadAll(file)
}

// ReadAll is Read for a file that is open, which may be a pipe.
func ReadAll(file *os.File) ([]byte, error) {
	tooLarge := fmt.Errorf("%s is too large: the limit is %d MiB", file.Name(), MaxBytes>>20)
	var contents bytes.Buffer
	if info, err := file.Stat(); err == nil && info.Mode().IsRegular() {
		if info.Size() > MaxBytes {
			return nil, tooLarge
		}
		contents.Grow(int(info.Size()) + bytes.MinRead)
	}
	if _, err := contents.ReadFrom(io.LimitReader(file, MaxBytes+1)); err != nil {
		return nil, err
	} else if contents.Len() > MaxBytes {
		return nil, tooLarge
	}
	return contents.Bytes(), nil
}

// Replace writes a file durably, so that a reader, or a crash, finds either the
// old contents or the new. A link to the file stays a link.
func Replace(path string, data []byte, mode fs.FileMode) error {
	path, err := follow(path)
	if err != nil {
		return err
	}
	dir := filepath.Dir(path)
	temporary := filepath.Join(dir, "."+filepath.Base(path)+"-"+rand.Text()[:8])
	file, err := Open(temporary, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if failure, ok := errors.AsType[*fs.PathError](err); ok {
		return fmt.Errorf("cannot write %s: %w", path, failure.Err)
	} else if err != nil {
		return err
	}
	defer os.Remove(temporary)
	_, err = file.Write(data)
	if err := errors.Join(err, keepReaders(file, path, mode), file.Sync(), file.Close()); err != nil {
		return err
	}
	if err := os.Rename(temporary, path); err != nil {
		return err
	}
	return SyncDir(dir)
}

// keepReaders lets the user and the group that could read the old file read its replacement.
func keepReaders(file *os.File, path string, mode fs.FileMode) error {
	old, missing := os.Stat(path)
	created, err := file.Stat()
	if missing != nil || err != nil {
		return errors.Join(err, file.Chmod(mode))
	}
	heir := ownerOf(created)
	if heir.isRoot() {
		heir.user = ownerOf(old).user
	}
	if old.Mode()&groupMayRead != 0 && old.Mode()&0o004 == 0 {
		heir.group, mode = ownerOf(old).group, mode|groupMayRead
	}
	if err := heir.take(file); err != nil {
		return fmt.Errorf("%s would change hands; run this as its owner: %w", path, err)
	}
	return file.Chmod(mode)
}
