package host

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"
)

func TestPurgeKeepsTheNewestAndWhatDoesNotMatch(t *testing.T) {
	dir := t.TempDir()
	for age, name := range []string{"log.10", "log.f", "log.2", "log.1", "snapshot.0"} {
		path, written := filepath.Join(dir, name), time.Now().Add(-time.Duration(age)*time.Hour)
		if err := errors.Join(os.WriteFile(path, nil, 0o600), os.Chtimes(path, written, written)); err != nil {
			t.Fatal(err)
		}
	}
	purge(dir, "log.*")
	if left, _ := fs.Glob(os.DirFS(dir), "*"); !slices.Equal(left, []string{"log.10", "log.2", "log.f", "snapshot.0"}) {
		t.Fatal(left)
	}
}
