//go:build unix

package disk

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
)

func openWithFile(t *testing.T) (*Dir, File) {
	dir, err := OpenDir(filepath.Join(t.TempDir(), "data"))
	require.NoError(t, err)
	file, err := dir.Create("journal")
	require.NoError(t, err)
	t.Cleanup(func() { _, _ = file.Close(), dir.Close() })
	require.NoError(t, file.Sync())
	require.NoError(t, dir.Check())
	return dir, file
}

func TestNoSyncSucceedsForAFileThatLostItsName(t *testing.T) {
	for name, harm := range map[string]func(path string) error{
		"deleted":  os.Remove,
		"moved":    func(path string) error { return os.Rename(path, path+".old") },
		"replaced": func(path string) error { _ = os.Remove(path); return os.WriteFile(path, nil, 0o600) },
	} {
		dir, file := openWithFile(t)
		require.NoError(t, harm(filepath.Join(dir.path, "journal")))
		require.ErrorIs(t, file.Sync(), ErrGone, name)
	}
}

func TestADirectoryThatTookThePlaceIsLeftAlone(t *testing.T) {
	dir, file := openWithFile(t)
	require.NoError(t, os.Rename(dir.path, dir.path+".old"))
	require.ErrorIs(t, dir.Check(), ErrGone)
	require.NoError(t, os.CopyFS(dir.path, os.DirFS(dir.path+".old")))

	_, creating := dir.Create("journal")
	_, opening := dir.Open("journal")
	for _, err := range []error{dir.Check(), file.Sync(), dir.Sync(), creating, opening, dir.Remove("journal"), dir.Rename("journal", "other")} {
		require.ErrorIs(t, err, ErrGone)
	}
	require.FileExists(t, filepath.Join(dir.path, "journal"))
}
