package access

import (
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
)

func TestAFileThatFailedToLoadIsTriedAgainUnchanged(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		path, loads, failure := filepath.Join(t.TempDir(), "file"), 0, error(nil)
		w, err := watch(slog.New(slog.DiscardHandler), func() (int, error) { loads++; return loads, failure }, path)
		require.NoError(t, err)

		failure = errors.New("permission denied")
		require.NoError(t, os.WriteFile(path, nil, 0o600))
		require.Equal(t, 1, w.get())
		require.Equal(t, failure, w.trouble())
		require.Equal(t, 2, loads, "not at every use")

		failure = nil
		time.Sleep(retryPause)
		require.Equal(t, 3, w.get())
		require.NoError(t, w.trouble())
	})
}
