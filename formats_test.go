package carousel_test

import (
	"archive/zip"
	"bytes"
	"encoding/json"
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
	"github.com/carousel-log/carousel/internal/protocol/ring/agreement"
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

// unpacked copies an archive of format 2, which e2e/released_test.go wrote, and returns what each log in it held then.
func unpacked(t *testing.T, name string) (dir string, logs map[string]extent) {
	archive, err := zip.OpenReader(filepath.Join("testdata", "format-2", name+".zip"))
	require.NoError(t, err)
	defer archive.Close()
	dir = t.TempDir()
	require.NoError(t, os.CopyFS(dir, archive))
	require.NoError(t, json.Unmarshal(must(os.ReadFile(filepath.Join(dir, "logs.json"))), &logs))
	require.NotEmpty(t, logs)
	return dir, logs
}

type extent struct {
	First, Length uint64
	Root          string
}

// openStore opens a replica's store as a start does, or only to read while a recovery holds it.
func openStore(t *testing.T, dir string) (*store.Store, *store.Recovered) {
	data := must(disk.OpenDir(filepath.Join(dir, config.DataDir)))
	t.Cleanup(func() { data.Close() })
	history := must(config.LoadCluster(filepath.Join(dir, config.ClusterFile)))
	log, recovered, err := store.Open(data, store.Options{History: history, Verifier: sign.Ed25519, ReadOnly: store.AwaitsTail(data, history)})
	require.NoError(t, err, dir)
	t.Cleanup(func() { log.Close() })
	return log, recovered
}

func TestTheReleasedLogsOfFormat2OpenWhole(t *testing.T) {
	for _, name := range []string{"application", "backup", "chain", "evidence", "fifth", "recovery-fifth", "recovery-third", "third", "transparency"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			root, logs := unpacked(t, name)
			for replica, held := range logs {
				dir := filepath.Join(root, replica)
				report, err := backup.Audit(t.Context(), dir, must(config.LoadCluster(filepath.Join(dir, config.ClusterFile))), func(string, uint64, uint64) {})
				require.NoError(t, err, replica)
				require.Empty(t, report.Problems, replica)
				require.Equal(t, held, extent{report.First, report.Head.Length, report.Head.Root.String()}, replica)

				log, _ := openStore(t, dir)
				next := held.First
				require.NoError(t, log.Reader().Read(next, func(merkle.Salt, []byte) bool { next++; return true }), replica)
				require.GreaterOrEqual(t, next, held.Length, replica) // A recovery's tail may add to it.
			}
		})
	}
}

// A replica does without complaints that it cannot read, so no start would show their loss.
func TestReleasedComplaintsStillEndAConfiguration(t *testing.T) {
	for _, name := range []string{"fifth", "third"} {
		root, logs := unpacked(t, name)
		var reached uint64
		for replica := range logs {
			log, recovered := openStore(t, filepath.Join(root, replica))
			if stored, ring := log.Complaints(), recovered.Ledger.Ring(); stored != nil && stored.Epoch == ring.Epoch {
				complaints := agreement.NewComplaints(ring)
				for _, complaint := range stored.Complaints {
					require.NoError(t, complaints.Add(complaint), replica)
				}
				reached = max(reached, complaints.Reached())
			}
		}
		require.Positive(t, reached, name)
	}
}

// A recall is a machine that tells what it was restored from.
type recall struct{ state []byte }

func (r *recall) Apply(index uint64, _ []byte) string {
	return fmt.Sprintf("%d after %s", index, r.state)
}
func (r *recall) Snapshot(w io.Writer) error         { _, err := w.Write(r.state); return err }
func (r *recall) Restore(from io.Reader) (err error) { r.state, err = io.ReadAll(from); return err }

// releasedApplication is a cluster of one that ran examples/kv. Its keys guard nothing.
func releasedApplication(t *testing.T) string { return runnable(t, released(t, "application")) }

// runnable lets the copy of a cluster of one start, on any free ports.
func runnable(t *testing.T, dir string) string {
	require.NoError(t, os.Chmod(filepath.Join(dir, config.KeyFile), config.Private))
	settings := must(config.LoadSettings(filepath.Join(dir, config.ReplicaFile)))
	settings.PeerListen, settings.ClientListen, settings.AdminListen = "127.0.0.1:0", "127.0.0.1:0", ""
	require.NoError(t, config.SaveSettings(filepath.Join(dir, config.ReplicaFile), settings))
	return dir
}

var quiet = carousel.Options{Logger: slog.New(slog.DiscardHandler)}

func TestAReleasedApplicationCarriesOn(t *testing.T) {
	second, _ := unpacked(t, "application")
	for dir, state := range map[string]string{
		releasedApplication(t): `{"colour":"red","shape":"ring"}` + "\n",
		runnable(t, filepath.Join(second, "our clüster", "replica-0")): "a red ring",
	} {
		replica, err := carousel.Start(dir, &recall{}, quiet)
		require.NoError(t, err)
		result, err := replica.Append(t.Context(), nil)
		require.NoError(t, err)
		require.Equal(t, "2 after "+state, result)
		require.NoError(t, replica.Shutdown(t.Context()))
	}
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
