package host

import (
	"context"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
)

const (
	writeCall   Method[directory, string] = "Machine.Write"
	installCall Method[directory, string] = "Machine.Install"
	// ProgramCall finds the lab's own program on a host.
	ProgramCall Method[None, string] = "Machine.Program"
)

// Files maps relative paths to contents.
type Files map[string][]byte

// directory is an alias so that net/rpc, which wants exported types, takes it.
type directory = struct {
	Name  string
	Files Files
}

// ReadFiles loads all the files under a directory of this machine.
func ReadFiles(dir string) (Files, error) {
	files, tree := Files{}, os.DirFS(dir)
	return files, fs.WalkDir(tree, ".", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			files[path], err = fs.ReadFile(tree, path)
		}
		return err
	})
}

// Write puts files in a named directory among the host's data, and returns its path.
func (h *Host) Write(ctx context.Context, name string, files Files) (string, error) {
	return writeCall.Call(ctx, h, directory{name, files})
}

// Install makes a program or directory of this machine available on the host,
// and returns its path there. It copies each path once, and only to a remote host.
func (h *Host) Install(ctx context.Context, path string) (string, error) {
	if !h.remote {
		return filepath.Abs(path)
	}
	h.installing.Lock()
	defer h.installing.Unlock()
	if installed, done := h.installed[path]; done {
		return installed, nil
	}
	files, name, err := readUpload(path)
	if err != nil {
		return "", err
	}
	dir, err := installCall.Call(ctx, h, directory{strconv.Itoa(len(h.installed)), files})
	if err != nil {
		return "", err
	}
	h.installed[path] = filepath.Join(dir, name)
	return h.installed[path], nil
}

func readUpload(path string) (files Files, name string, err error) {
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		files, err = ReadFiles(path)
		return files, "", err
	}
	name = filepath.Base(path)
	program, err := os.ReadFile(path)
	return Files{name: program}, name, err
}

func (m *machine) Write(dir directory, path *string) error {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	if m.dataDir == "" {
		return errStopped
	}
	*path = filepath.Join(m.dataDir, dir.Name)
	return dir.Files.save(*path, 0o600)
}

func (m *machine) Install(dir directory, path *string) (err error) {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	if m.dataDir == "" {
		return errStopped
	}
	if m.programDir == "" {
		if m.programDir, err = os.MkdirTemp("", "carousel-lab-"); err != nil {
			return err
		}
	}
	*path = filepath.Join(m.programDir, dir.Name)
	return dir.Files.save(*path, 0o700)
}

func (*machine) Program(_ None, path *string) (err error) {
	*path, err = os.Executable()
	return err
}

func (f Files) save(dir string, mode fs.FileMode) error {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	for name, content := range f {
		path := filepath.Join(dir, name)
		if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
			return err
		}
		if err := os.WriteFile(path, content, mode); err != nil {
			return err
		}
	}
	return nil
}
