//go:build unix && long

package e2e

import (
	"archive/zip"
	"bytes"
	"encoding/json"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"testing"

	"github.com/carousel-log/carousel/internal/cli/backup"
	"github.com/carousel-log/carousel/internal/cli/localcluster"
	"github.com/carousel-log/carousel/internal/settings/config"
)

// storedLogs returns the directories of replicas and backups.
func (s *shell) storedLogs() (dirs []string) {
	check(s.t, fs.WalkDir(os.DirFS(s.dir), ".", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Name() == config.ReplicaFile {
			dirs = append(dirs, filepath.Dir(path))
		}
		return err
	}))
	return dirs
}

// listLogs records what each directory holds, for ../formats_test.go to hold later releases to.
func (s *shell) listLogs() {
	type extent struct {
		First, Length uint64
		Root          string
	}
	logs := map[string]extent{}
	for _, dir := range s.storedLogs() {
		history, err := config.LoadCluster(s.path(dir, config.ClusterFile))
		check(s.t, err)
		report, err := backup.Audit(s.t.Context(), s.path(dir), history, func(string, uint64, uint64) {})
		check(s.t, err)
		logs[dir] = extent{report.First, report.Head.Length, report.Head.Root.String()}
	}
	text, err := json.MarshalIndent(logs, "", "  ")
	check(s.t, err)
	s.write("logs.json", string(text))
}

// pack leaves out sockets and the replicas' output, and refuses a file that names the test's directory.
func pack(t *testing.T, dir, archive string) {
	check(t, filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		if entry.Type() == fs.ModeSocket || entry.Name() == localcluster.LogFile {
			return os.Remove(path)
		}
		content, err := os.ReadFile(path)
		if bytes.Contains(content, []byte(filepath.Dir(dir))) {
			return fmt.Errorf("%s holds a path of this machine", path)
		}
		return err
	}))
	var packed bytes.Buffer
	w := zip.NewWriter(&packed)
	check(t, w.AddFS(os.DirFS(dir)))
	check(t, w.Close())
	check(t, os.MkdirAll(filepath.Dir(archive), 0o750))
	check(t, os.WriteFile(archive, packed.Bytes(), 0o600))
}

func unpack(t *testing.T, archive, dir string) {
	files, err := zip.OpenReader(archive)
	check(t, err)
	defer files.Close()
	check(t, os.CopyFS(dir, files))
	check(t, filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		return os.Chmod(path, config.Private)
	}))
}
