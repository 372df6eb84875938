package files

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
)

type owner struct{ user, group int }

func (o owner) isRoot() bool { return o.user == 0 }

// take asks nothing of a volume that gives all its files one owner, and may refuse to be asked.
func (o owner) take(file *os.File) error {
	if info, err := file.Stat(); err != nil || ownerOf(info) == o {
		return err
	}
	return file.Chown(o.user, o.group)
}

func isRoot() bool { return os.Geteuid() == 0 }

// Give hands a directory of root's to the owner of another. It does nothing unless root calls it.
func Give(path, like string) error {
	if !isRoot() {
		return nil
	}
	model, err := os.Stat(like)
	if err != nil || ownerOf(model).isRoot() {
		return err
	}
	if path, err = follow(path); err != nil {
		return err
	}
	info, err := os.Lstat(path)
	if err != nil || !info.IsDir() || !ownerOf(info).isRoot() {
		return err
	}
	return os.Lchown(path, ownerOf(model).user, ownerOf(model).group)
}

// follow returns where a link leads, and any other path as it is. Root does not
// follow a user's link to what is not that user's, since it could lead anywhere.
func follow(path string) (string, error) {
	link, err := os.Lstat(path)
	if err != nil || link.Mode()&fs.ModeSymlink == 0 {
		return path, nil //nolint:nilerr // Whatever uses the path meets the error.
	}
	target, err := filepath.EvalSymlinks(path)
	if err != nil {
		return "", fmt.Errorf("%s is a link that leads nowhere: %w", path, err)
	}
	info, err := os.Stat(target)
	if user := ownerOf(link).user; err == nil && isRoot() && user != 0 && user != ownerOf(info).user {
		return "", fmt.Errorf("%s is a link of user %d to %s, which is not that user's; if it should be, run chown %[2]d on it", path, user, target)
	}
	return target, err
}
