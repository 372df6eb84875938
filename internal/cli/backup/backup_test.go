package backup

import (
	"context"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/cli/localcluster"
	"github.com/carousel-log/carousel/internal/settings/config"
)

func unwatched(string, uint64, uint64) {}

func newReplica(t *testing.T) string {
	dir := t.TempDir()
	_, err := localcluster.Create(dir, localcluster.Options{Replicas: 1})
	require.NoError(t, err)
	return localcluster.ReplicaDir(dir, 0)
}

// killAtEachStep collects what a kill would leave of a directory, at each report of progress.
func killAtEachStep(t *testing.T, dir string, remains *[]string) Progress {
	return func(string, uint64, uint64) {
		*remains = append(*remains, t.TempDir())
		require.NoError(t, os.CopyFS((*remains)[len(*remains)-1], os.DirFS(dir)))
	}
}

func names(t *testing.T, dir string) (names []string) {
	entries, err := os.ReadDir(dir)
	require.NoError(t, err)
	for _, entry := range entries {
		names = append(names, entry.Name())
	}
	return names
}

func TestABackupClearsUpAfterAKilledOne(t *testing.T) {
	replica, backups := newReplica(t), t.TempDir()
	var remains []string
	_, err := Save(t.Context(), replica, filepath.Join(backups, "monday"), killAtEachStep(t, backups, &remains))
	require.NoError(t, err)
	require.NotEmpty(t, remains)
	for i, left := range remains {
		name := []string{"monday", "tuesday"}[i%2]
		require.Contains(t, names(t, left)[0], partialMark)
		_, err := Save(t.Context(), replica, filepath.Join(left, name), unwatched)
		require.NoError(t, err)
		require.Equal(t, []string{name}, names(t, left))
	}
}

func TestABackupLeavesARunningOneAlone(t *testing.T) {
	replica, backups := newReplica(t), t.TempDir()
	_, err := Save(t.Context(), replica, filepath.Join(backups, "first"), func(string, uint64, uint64) {
		_, _ = Save(t.Context(), replica, filepath.Join(backups, "second"), unwatched) // It succeeds the first time.
	})
	require.NoError(t, err)
	require.Equal(t, []string{"first", "second"}, names(t, backups))
}

func TestAKilledRestoreIsNotServedAndCanBeRunAgain(t *testing.T) {
	saved, dir := filepath.Join(t.TempDir(), "backup"), t.TempDir()
	_, err := Save(t.Context(), newReplica(t), saved, unwatched)
	require.NoError(t, err)
	var remains []string
	_, err = Restore(t.Context(), saved, dir, killAtEachStep(t, dir, &remains))
	require.NoError(t, err)
	require.NotEmpty(t, remains)
	for _, left := range remains {
		_, err := config.LoadReplica(left)
		require.ErrorContains(t, err, "has not finished")
		_, err = Restore(t.Context(), saved, left, unwatched)
		require.NoError(t, err)
		require.Equal(t, names(t, saved), names(t, left))
		require.Equal(t, names(t, filepath.Join(saved, config.DataDir)), names(t, filepath.Join(left, config.DataDir)))
	}
}

func TestInterruptedCopiesLeaveNoData(t *testing.T) {
	replica, backups, dir := newReplica(t), t.TempDir(), t.TempDir()
	ctx, cancel := context.WithCancel(t.Context())
	_, err := Save(ctx, replica, filepath.Join(backups, "monday"), func(string, uint64, uint64) { cancel() })
	require.ErrorIs(t, err, context.Canceled)
	require.Empty(t, names(t, backups))
	_, err = Restore(ctx, replica, dir, unwatched)
	require.ErrorIs(t, err, context.Canceled)
	require.Empty(t, names(t, dir))
}
