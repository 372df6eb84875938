//go:build unix

package cli

import (
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/cli/localcluster"
)

// startOne runs a cluster of one replica under dir.
func startOne(t *testing.T, dir string) {
	port, release, err := localcluster.ReservePorts(1)
	require.NoError(t, err)
	t.Cleanup(release)
	_, err = localcluster.Create(filepath.Join(dir, defaultClusterDir), localcluster.Options{Replicas: 1, Port: port})
	require.NoError(t, err)
	process, err := localcluster.Start("carousel", localcluster.ReplicaDir(filepath.Join(dir, defaultClusterDir), 0))
	require.NoError(t, err)
	t.Cleanup(func() { process.Stop(0) })
}

func carousel(dir string, arguments ...string) *exec.Cmd {
	command := exec.Command("carousel", arguments...)
	command.Dir, command.Stderr = dir, new(strings.Builder)
	return command
}

// terminate sends one SIGTERM, and returns what the command then says.
func terminate(t *testing.T, command *exec.Cmd) string {
	require.NoError(t, command.Process.Signal(syscall.SIGTERM))
	defer time.AfterFunc(scriptPatience, func() { _ = command.Process.Kill() }).Stop()
	_ = command.Wait()
	require.True(t, command.ProcessState.Exited(), "it ended with %s", command.ProcessState)
	return command.Stderr.(*strings.Builder).String()
}

func TestOneSignalEndsABlockedCommand(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	startOne(t, dir)
	require.NoError(t, os.WriteFile(filepath.Join(dir, "many"), []byte(strings.Repeat("entry\n", 100_000)), 0o600))
	require.NoError(t, carousel(dir, "append", "many").Run())

	for line, want := range map[string]string{
		"read": "interrupted", "read --follow": "", "append many": "committed:     entries 1 to ",
	} {
		t.Run("a full pipe after "+line, func(t *testing.T) {
			t.Parallel()
			command := carousel(dir, strings.Fields(line)...)
			output, err := command.StdoutPipe()
			require.NoError(t, err)
			require.NoError(t, command.Start())
			_, err = io.ReadFull(output, make([]byte, 1))
			require.NoError(t, err)
			require.Contains(t, terminate(t, command), want)
		})
	}
	for _, line := range []string{"append", "append --atomic", "append --format raw", "verify", "fingerprint", "status --config"} {
		t.Run("silent input to "+line, func(t *testing.T) {
			t.Parallel()
			fifo := filepath.Join(t.TempDir(), "fifo")
			require.NoError(t, syscall.Mkfifo(fifo, 0o600))
			command := carousel(dir, append(strings.Fields(line), fifo)...)
			require.NoError(t, command.Start())
			input, err := os.OpenFile(fifo, os.O_WRONLY, 0) // This waits for the command to open it.
			require.NoError(t, err)
			defer input.Close()
			require.Contains(t, terminate(t, command), "interrupted")
		})
	}
}
