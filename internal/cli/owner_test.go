//go:build linux && root

package cli

import (
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"syscall"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
	"github.com/stretchr/testify/require"
)

// TestScriptsAsRoot has two more commands:
//
//	owned USER PATH...  everything at and under these paths, or where they lead, is that user's
//	tmpfs DIR           mount a new volume there
func TestScriptsAsRoot(t *testing.T) {
	params := scriptParams("testdata/root")
	// Another user must be able to reach the scripts' directories.
	params.WorkdirRoot = t.TempDir()
	require.NoError(t, os.Chmod(filepath.Dir(params.WorkdirRoot), 0o755))
	params.Cmds["owned"] = owned
	params.Cmds["tmpfs"] = func(ts *testscript.TestScript, _ bool, args []string) {
		ts.Check(syscall.Mount("tmpfs", ts.MkAbs(args[0]), "tmpfs", 0, "mode=0755"))
		ts.Defer(func() { _ = syscall.Unmount(ts.MkAbs(args[0]), syscall.MNT_DETACH) })
	}
	testscript.Run(t, params)
}

func owned(ts *testscript.TestScript, _ bool, args []string) {
	for _, top := range args[1:] {
		ts.Check(filepath.WalkDir(ts.MkAbs(top), func(path string, _ fs.DirEntry, err error) error {
			ts.Check(err)
			info, err := os.Stat(path)
			ts.Check(err)
			if user := info.Sys().(*syscall.Stat_t).Uid; strconv.Itoa(int(user)) != args[0] {
				ts.Fatalf("%s belongs to user %d", path, user)
			}
			return nil
		}))
	}
}
