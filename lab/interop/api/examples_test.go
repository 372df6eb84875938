//go:build interop && linux

// Package api tries the API with curl, Python and a browser.
package api

import (
	"bufio"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/cli/localcluster"
)

const top = "../../../"

// A desk is a directory in which "carousel dev" and a gateway run, as the manual supposes.
type desk struct {
	t                     *testing.T
	dir, gateway, replica string
}

func newDesk(t *testing.T) *desk {
	d := &desk{t: t, dir: t.TempDir()}
	output, err := exec.Command("go", "build", "-o", filepath.Join(d.dir, "carousel"), top+"cmd/carousel").CombinedOutput()
	require.NoError(t, err, "%s", output)
	for _, name := range []string{"proto", "examples"} {
		path, err := filepath.Abs(top + name)
		require.NoError(t, err)
		require.NoError(t, os.Symlink(path, filepath.Join(d.dir, name)))
	}
	port, release, err := localcluster.ReservePorts(6)
	require.NoError(t, err)
	t.Cleanup(release)
	d.run(fmt.Sprint("carousel init --replicas 6 --dir carousel-data --port ", port))
	d.start(d.shell("exec carousel dev"))
	d.run("carousel status --wait 60s")

	gateway := d.shell("exec carousel gateway --dir gateway --http 127.0.0.1:0")
	printed, err := gateway.StdoutPipe()
	require.NoError(t, err)
	d.start(gateway)
	url, err := bufio.NewReader(printed).ReadString('\n')
	require.NoError(t, err)
	d.gateway, d.replica = strings.TrimSpace(url), fmt.Sprint("https://127.0.0.1:", port+1)
	return d
}

// shell finds Debian's Python first, and uses no proxy.
func (d *desk) shell(script string) *exec.Cmd {
	command := exec.Command("bash", "-euo", "pipefail", "-c", script)
	command.Dir, command.Env = d.dir, []string{"PATH=" + d.dir + ":/usr/bin:/bin", "GATEWAY=" + d.gateway, "REPLICA=" + d.replica}
	return command
}

func (d *desk) run(script string) string {
	output, err := d.shell(script).CombinedOutput()
	require.NoError(d.t, err, "%s", output)
	return string(output)
}

func (d *desk) start(command *exec.Cmd) {
	require.NoError(d.t, command.Start())
	d.t.Cleanup(func() {
		require.NoError(d.t, command.Process.Signal(syscall.SIGTERM))
		require.NoError(d.t, command.Wait())
	})
}

func TestTheManualsExamplesRun(t *testing.T) {
	manual, err := os.ReadFile(top + "docs/http-api.md")
	require.NoError(t, err)
	var script string
	for _, block := range regexp.MustCompile("(?s)```sh\n(.*?)```").FindAllStringSubmatch(string(manual), -1) {
		script += block[1]
	}
	d := newDesk(t)
	output := d.run(script)
	for _, want := range []string{
		"Valid: entry 0 ", `{"index": 0, "data": "aGVsbG8="}` + "\n" + `{"index": 1, "data": "AP8="}`, `"certificate"`,
		"read 2 hello from JSON", "followed 2 hello from JSON", "followed 3 hello from gRPC", "followed 6 streamed 2", "receipt of entry 3",
	} {
		require.Contains(t, output, want)
	}
	require.Contains(t, d.run(`curl -sS "$GATEWAY/metrics" | promtool check metrics && echo passed`), "passed")
}
