package carousel_test

import (
	"bytes"
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel"
	"github.com/carousel-log/carousel/internal/base/merkle"
	"github.com/carousel-log/carousel/internal/base/sign"
	"github.com/carousel-log/carousel/internal/cli/backup"
	"github.com/carousel-log/carousel/internal/settings/access"
	"github.com/carousel-log/carousel/internal/settings/config"
	"github.com/carousel-log/carousel/internal/storage/disk"
	"github.com/carousel-log/carousel/internal/storage/store"
)

// released copies files that a release wrote. Those files must never change.
func released(t *testing.T, name string) string {
	dir := filepath.Join(t.TempDir(), name)
	require.NoError(t, os.CopyFS(dir, os.DirFS(filepath.Join("testdata", "format-1", name))))
	return dir
}

// The replica was one of six. It was killed after a change of members, and after its last checkpoint.
func TestAReleasedLogOpensWhole(t *testing.T) {
	dir := released(t, "ring")
	history := must(config.LoadClient(filepath.Join(dir, config.ClientFile))).History
	require.Equal(t, "127.0.0.1:17402", must(config.LoadSettings(filepath.Join(dir, config.ReplicaFile))).AdminListen)
	require.Len(t, must(access.List(filepath.Join(dir, config.TokensFile))), 1)
	_, err := backup.Audit(t.Context(), dir, history, func(string, uint64, uint64) {})
	require.NoError(t, err)

	data := must(disk.OpenDir(filepath.Join(dir, config.DataDir)))
	defer data.Close()
	log, recovered, err := store.Open(data, store.Options{History: history, Verifier: sign.Ed25519})
	require.NoError(t, err)
	defer log.Close()
	require.EqualValues(t, 1, recovered.Ledger.Ring().Epoch)
	count := 0
	require.NoError(t, log.Reader().Read(0, func(_ merkle.Salt, entry []byte) bool {
		require.Equal(t, fmt.Sprint("entry ", count), string(entry))
		count++
		return true
	}))
	require.Equal(t, 40, count)
}

// A recall is a machine that tells what it was restored from.
type recall struct{ state []byte }

func (r *recall) Apply(index uint64, _ []byte) string {
	return fmt.Sprintf("%d after %s", index, r.state)
}
func (r *recall) Snapshot(w io.Writer) error         { _, err := w.Write(r.state); return err }
func (r *recall) Restore(from io.Reader) (err error) { r.state, err = io.ReadAll(from); return err }

// releasedApplication is a cluster of one that ran examples/kv. Its keys guard nothing.
func releasedApplication(t *testing.T) string {
	dir := released(t, "application")
	require.NoError(t, os.Chmod(filepath.Join(dir, config.KeyFile), config.Private))
	settings := must(config.LoadSettings(filepath.Join(dir, config.ReplicaFile)))
	settings.PeerListen, settings.ClientListen, settings.AdminListen = "127.0.0.1:0", "127.0.0.1:0", ""
	require.NoError(t, config.SaveSettings(filepath.Join(dir, config.ReplicaFile), settings))
	return dir
}

var quiet = carousel.Options{Logger: slog.New(slog.DiscardHandler)}

func TestAReleasedApplicationCarriesOn(t *testing.T) {
	replica, err := carousel.Start(releasedApplication(t), &recall{}, quiet)
	require.NoError(t, err)
	result, err := replica.Append(t.Context(), nil)
	require.NoError(t, err)
	require.Equal(t, `2 after {"colour":"red","shape":"ring"}`+"\n", result)
	require.NoError(t, replica.Shutdown(t.Context()))
}

func TestANewerFormatIsRefusedUntouched(t *testing.T) {
	for pattern, version := range map[string]string{
		"replica.toml": "format = 1", "cluster.toml": "format = 1", "tokens.toml": "format = 1", "data/state-*": "snapshot\n\x00\x00\x00\x01",
	} {
		dir := releasedApplication(t)
		path := must(filepath.Glob(filepath.Join(dir, pattern)))[0]
		next := version[:len(version)-1] + string(version[len(version)-1]+2)
		newer := bytes.Replace(must(os.ReadFile(path)), []byte(version), []byte(next), 1)
		require.NoError(t, os.WriteFile(path, newer, config.Private))
		_, err := carousel.Start(dir, &recall{}, quiet)
		require.ErrorContains(t, err, "format 3", pattern)
		require.Equal(t, newer, must(os.ReadFile(path)), pattern)
	}
}
