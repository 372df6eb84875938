//go:build unix

package e2e

import (
	"bytes"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/carousel-log/carousel/internal/settings/config"
)

// serveBy runs a replica that the testbed does not look after, and returns its end.
func (c *testbed) serveBy(id int, command *exec.Cmd) <-chan error {
	check(c.t, command.Start())
	ended, gone := make(chan error, 1), make(chan struct{})
	go func() {
		ended <- command.Wait()
		close(gone)
	}()
	c.t.Cleanup(func() {
		_ = command.Process.Kill()
		<-gone
	})
	eventually(c.t, "the replica is alive", func() bool { return c.probe(id, "/livez") == nil })
	return ended
}

func (c *testbed) serveCommand(id int) *exec.Cmd {
	return c.command(c.t.Context(), "serve", "--dir", replicaDir(id))
}

func (c *testbed) configure(id int, change func(*config.Settings)) {
	settings := c.replica(id).Settings
	change(&settings)
	check(c.t, config.SaveSettings(c.path(replicaDir(id), config.ReplicaFile), settings))
}

// page returns what the admin port says, whatever the status.
func (c *testbed) page(id int, path string) string {
	response, err := http.Get("http://" + c.replica(id).AdminListen + path)
	if err != nil {
		return ""
	}
	defer response.Body.Close()
	text, _ := io.ReadAll(response.Body)
	return string(text)
}

func (c *testbed) awaitNotReady(id int, cause string) {
	c.t.Helper()
	eventually(c.t, "/readyz says: "+cause, func() bool { return strings.Contains(c.page(id, "/readyz"), cause) })
}

func kilobytes(count int) string { return strings.Repeat(strings.Repeat("x", 1023)+"\n", count) }

func TestIdleConnectionsLeaveTheStoreItsDescriptors(t *testing.T) {
	t.Parallel()
	c := newTestbed(t, 1)
	c.configure(0, func(s *config.Settings) { s.Retention.Bytes = 256 << 10 }) // so that it often opens files
	limited := c.serveCommand(0)
	limited.Path, limited.Args = "/bin/sh", append([]string{"sh", "-c", `ulimit -n 300 && exec "$0" "$@"`}, limited.Args...)
	var log bytes.Buffer
	limited.Stderr = &log
	ended := c.serveBy(0, limited)
	r := c.replica(0)
	for _, address := range []string{r.PeerListen, r.ClientListen, r.AdminListen} {
		for range 320 {
			idle, err := net.Dial("tcp", address)
			check(t, err)
			defer idle.Close()
		}
	}
	c.pipe(kilobytes(2000), "append")
	check(t, c.probe(0, "/readyz"))
	check(t, limited.Process.Signal(syscall.SIGTERM))
	check(t, <-ended)
	equal(t, strings.Contains(log.String(), "too many open files"), false)
	contains(t, log.String(), "ulimit -n")
}

func TestNothingThatHappensToTheLogHarmsAReplica(t *testing.T) {
	t.Parallel()
	for name, harm := range map[string]func(reader, writer *os.File){
		"closed": func(reader, _ *os.File) { _ = reader.Close() },
		"blocked": func(_, writer *os.File) {
			_ = writer.SetWriteDeadline(time.Now().Add(100 * time.Millisecond))
			_, _ = writer.Write(make([]byte, 4<<20))
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := newTestbed(t, 1)
			reader, writer, err := os.Pipe()
			check(t, err)
			defer reader.Close()
			defer writer.Close()
			harm(reader, writer)
			serve := c.serveCommand(0)
			serve.Stderr = writer
			ended := c.serveBy(0, serve)
			c.run("member", "renew", "--local", home) // which the engine logs
			equal(t, c.pipe("an entry\n", "append"), "0\n")
			check(t, serve.Process.Signal(syscall.SIGTERM))
			check(t, <-ended)
		})
	}
}

func TestHangupReloadsTheSettings(t *testing.T) {
	t.Parallel()
	c := startTestbed(t, 1)
	c.pipe(kilobytes(3000), "append")
	c.pipe(kilobytes(400), "append")
	path := filepath.Join(replicaDir(0), config.ReplicaFile)
	good := c.read(path)
	c.write(path, "retention = [")
	c.signal(syscall.SIGHUP, 0)
	eventually(t, "it refuses the file", func() bool { return strings.Contains(c.log(0), "the earlier ones stay in force") })

	c.write(path, good)
	c.configure(0, func(s *config.Settings) { s.Retention.Bytes, s.Pprof = 256<<10, true })
	c.signal(syscall.SIGHUP, 0)
	eventually(t, "it trims with no append", func() bool { return c.metric(0, "carousel_first_index") > 0 })
	eventually(t, "it names what needs a restart", func() bool { return strings.Contains(c.log(0), "settings=[pprof]") })
	equal(t, c.pipe("one more\n", "append"), "3400\n")
}

func TestAReplicaStopsWhenItsDataLosesItsName(t *testing.T) {
	t.Parallel()
	for name, harm := range map[string]func(c *testbed, data string){
		"deleted": func(c *testbed, data string) { check(c.t, os.RemoveAll(data)) },
		"replaced": func(c *testbed, data string) {
			check(c.t, os.Rename(data, data+".old"))
			check(c.t, os.CopyFS(data, os.DirFS(data+".old")))
		},
		"journal deleted": func(c *testbed, data string) {
			check(c.t, os.Remove(filepath.Join(data, "journal-0000000000")))
			_, err := c.try("never confirmed\n", "append", "--timeout", "1s")
			equal(c.t, err != nil, true)
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := startTestbed(t, 1)
			c.pipe("an entry\n", "append")
			harm(c, c.path(replicaDir(0), config.DataDir))
			eventually(t, "it has stopped", func() bool { return c.probe(0, "/livez") != nil })
			contains(t, fmt.Sprint(c.running[0].Err()), "was deleted, moved or replaced")
		})
	}
}

func TestServeTellsSystemd(t *testing.T) {
	t.Parallel()
	c := newTestbed(t, 6)
	dir, err := os.MkdirTemp("", "notify") // A socket's path must be short.
	check(t, err)
	defer os.RemoveAll(dir)
	manager, err := net.ListenPacket("unixgram", filepath.Join(dir, "socket"))
	check(t, err)
	defer manager.Close()
	serve := c.serveCommand(0)
	serve.Env = append(serve.Env, "NOTIFY_SOCKET="+manager.LocalAddr().String())
	c.serveBy(0, serve)
	check(t, manager.SetReadDeadline(time.Now().Add(patience)))
	next := func() string {
		message := make([]byte, 1024)
		size, _, err := manager.ReadFrom(message)
		check(t, err)
		return string(message[:size])
	}
	equal(t, next(), "READY=1")
	contains(t, next(), "STATUS=not ready: no quorum")
	check(t, serve.Process.Signal(syscall.SIGTERM))
	equal(t, next(), "STOPPING=1")
}

func TestAStallShowsInReadinessAndMetrics(t *testing.T) {
	t.Parallel()
	c := startTestbed(t, 6)
	c.signal(syscall.SIGSTOP, 4, 5) // Their links stay up.
	_, err := c.try("an entry\n", "append", "--timeout", "1s", "--replica", "1")
	equal(t, err != nil, true)
	c.awaitNotReady(1, "nothing has committed")
	c.kill(4, 5)
	c.awaitNotReady(1, "no quorum")
	before := c.metric(1, "carousel_waiting_seconds")
	equal(t, before > 5, true)
	eventually(t, "the wait grows", func() bool { return c.metric(1, "carousel_waiting_seconds") > before+0.5 })
	c.start(4)
	c.awaitReady(1)
}
