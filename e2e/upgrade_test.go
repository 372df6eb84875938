//go:build unix && long

package e2e

import (
	"archive/tar"
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/carousel-log/carousel/internal/cli/localcluster"
	"github.com/carousel-log/carousel/internal/settings/config"
)

// formerRelease is the last commit that knew only format 1.
const formerRelease = "b415084"

// buildFormerRelease builds it from the repository's history, unless CAROUSEL_FORMER names its program.
func buildFormerRelease(t *testing.T) string {
	if built := os.Getenv("CAROUSEL_FORMER"); built != "" {
		return built
	}
	archive, err := output(exec.Command("git", "-C", "..", "archive", formerRelease))
	check(t, err)
	source := t.TempDir()
	for files := tar.NewReader(strings.NewReader(archive)); ; {
		header, err := files.Next()
		if err == io.EOF { //nolint:errorlint // Next returns it bare.
			break
		}
		if check(t, err); header.Typeflag == tar.TypeReg {
			data, err := io.ReadAll(files)
			check(t, err)
			path := filepath.Join(source, header.Name)
			check(t, os.MkdirAll(filepath.Dir(path), 0o700))
			check(t, os.WriteFile(path, data, 0o600))
		}
	}
	build := exec.Command("go", "build", "-buildvcs=false", "-o", "carousel", "./cmd/carousel")
	build.Dir, build.Env = source, append(os.Environ(), "GOWORK=off")
	_, err = output(build)
	check(t, err)
	return filepath.Join(source, "carousel")
}

// An upgrade is a cluster that the former release made, and a user of that release who keeps its first files.
type upgrade struct {
	*testbed
	former string
}

func newUpgrade(t *testing.T, former string, replicas int, flags ...string) *upgrade {
	u := &upgrade{emptyTestbed(t), former}
	u.old("", append([]string{"init", "--replicas", fmt.Sprint(replicas), "--dir", home, "--port", fmt.Sprint(reservePorts(t, 2*replicas))}, flags...)...)
	for _, name := range []string{config.ClientFile, config.ClusterFile} {
		u.write(name, u.read(filepath.Join(home, name)))
	}
	for id := range replicas {
		u.startFormer(id)
	}
	u.awaitReady(u.up()...)
	return u
}

func (u *upgrade) oldCommand(ctx context.Context, args ...string) *exec.Cmd {
	command := exec.CommandContext(ctx, u.former, args...)
	command.Dir, command.Env = u.dir, append(os.Environ(), "CAROUSEL_CONFIG="+u.path(config.ClientFile))
	return command
}

func (u *upgrade) old(input string, args ...string) string {
	u.t.Helper()
	command := u.oldCommand(u.t.Context(), args...)
	command.Stdin = strings.NewReader(input)
	out, err := output(command)
	check(u.t, err)
	return out
}

func (u *upgrade) startFormer(id int) {
	process, err := localcluster.Start(u.former, u.path(replicaDir(id)))
	check(u.t, err)
	u.running[id] = process
}

// restart moves a replica to today's release or back, and waits until it has committed a new entry.
func (u *upgrade) restart(id int, start func(id int)) {
	u.t.Helper()
	u.stop(id)
	start(id)
	u.awaitReady(u.up()...)
	u.pipe("restarted\n", "append", "--replica", fmt.Sprint(id))
}

func (u *upgrade) startToday(id int) { u.start(id) }

func (u *upgrade) format() int {
	var status struct{ Format int }
	check(u.t, json.Unmarshal([]byte(u.run("status", "--json", "--wait", patience.String())), &status))
	return status.Format
}

// checkClients has both releases' clients use the old keys, read, and check each other's receipts.
func (u *upgrade) checkClients(receipt string) {
	u.t.Helper()
	equal(u.t, u.old("one\ntwo\n", "append", "--key", "first"), "0\n1\n")
	equal(u.t, u.pipe("one\ntwo\n", "append", "--key", "first"), "0\n1\n")
	equal(u.t, u.old("", "read", "--count", "2"), "one\ntwo\n")
	index := strings.TrimSpace(u.old("deed\n", "append"))
	for _, r := range []string{receipt, u.old("", "receipt", index), u.run("receipt", index), u.run("receipt", "0")} {
		for _, file := range []string{config.ClusterFile, filepath.Join(home, config.ClusterFile)} {
			contains(u.t, u.old(r, "verify", "--cluster", file, "-"), "Valid")
			contains(u.t, u.pipe(r, "verify", "--cluster", file, "-"), "Valid")
		}
	}
}

// load has a command append numbered lines until stop, which demands that each is in the log once, where it was told.
func (u *upgrade) load(name string, command *exec.Cmd) (stop func()) {
	j := u.launch(command)
	stopping, stopped := make(chan struct{}), make(chan int)
	go func() {
		for sent := 0; ; sent++ {
			select {
			case <-stopping:
				stopped <- sent
				return
			case <-u.t.Context().Done():
				return
			case <-time.After(5 * time.Millisecond):
				fmt.Fprintln(j.input, name, sent) // A failure shows in the command's exit.
			}
		}
	}()
	return func() {
		close(stopping)
		sent, indexes, log := <-stopped, strings.Fields(j.finish()), u.run("read")
		equal(u.t, len(indexes), sent)
		equal(u.t, strings.Count(log, name), sent)
		lines := strings.Split(log, "\n")
		for i, text := range indexes {
			var index int
			_, err := fmt.Sscan(text, &index)
			check(u.t, err)
			equal(u.t, lines[index], fmt.Sprint(name, " ", i))
		}
	}
}

func TestUpgrade(t *testing.T) {
	former := buildFormerRelease(t)
	t.Run("ring", func(t *testing.T) { upgradeRingUnderLoad(newUpgrade(t, former, 6)) })
	t.Run("chain", func(t *testing.T) { upgradeChainByProposal(newUpgrade(t, former, 3, "--protocol", "chain")) })
}

func upgradeRingUnderLoad(u *upgrade) {
	t := u.t
	u.old("one\ntwo\n", "append", "--key", "first")
	receipt := u.old("", "receipt", "1")
	stopOld, stopNew := u.load("old-client", u.oldCommand(t.Context(), "append")), u.load("new-client", u.command(t.Context(), "append"))
	for id := range 4 {
		u.restart(id, u.startToday)
	}
	u.refuses("members [4 5] run an older release", "member", "upgrade", "--local", home)
	contains(t, u.run("status"), "format 1", "wait for the upgrade", "Members [4 5]")
	u.run("member", "renew", "--local", home) // The two releases must agree on an epoch's first block.
	u.checkClients(receipt)

	u.restart(1, u.startFormer)
	u.kill(2)
	u.startFormer(2)
	u.awaitReady(2)
	u.refuses("members [1 2 4 5] run", "member", "upgrade", "--local", home)
	for _, id := range []int{1, 2, 4, 5} {
		u.restart(id, u.startToday)
	}
	equal(t, u.format(), 1)
	contains(t, u.run("member", "upgrade", "--local", home), "from 1 to 2")
	equal(t, u.format(), 2)
	contains(t, u.run("member", "upgrade", "--local", home), "nothing to change")
	u.checkClients(receipt)
	u.cannotGoBack(3)

	u.run("member", "add", "--local", home)
	u.start(6)
	u.awaitVoters(0, 1, 2, 3, 4, 5, 6)
	u.checkClients(receipt)
	stopOld()
	stopNew()
	equal(t, u.old("", "read"), u.agreedLog())
}

// cannotGoBack demands that the former release refuses a replica's data, even after a crash, and leaves it usable.
func (u *upgrade) cannotGoBack(id int) {
	u.t.Helper()
	u.pipe("at format 2\n", "append", "--replica", fmt.Sprint(id))
	u.kill(id)
	ctx, cancel := context.WithTimeout(u.t.Context(), patience/10)
	defer cancel()
	said, _ := u.oldCommand(ctx, "serve", "--dir", replicaDir(id)).CombinedOutput()
	if ctx.Err() != nil || !bytes.Contains(said, []byte("format 2")) {
		u.t.Fatalf("the former release did not refuse the data: %s", said)
	}
	u.start(id)
	u.awaitReady(id)
}

func upgradeChainByProposal(u *upgrade) {
	u.old("one\ntwo\n", "append", "--key", "first")
	receipt := u.old("", "receipt", "1")
	stop := u.load("old-client", u.oldCommand(u.t.Context(), "append"))
	u.restart(0, u.startToday)
	u.refuses("members [1 2] run an older release", "member", "upgrade")
	u.restart(2, u.startToday)
	u.restart(1, u.startToday)
	u.run("member", "upgrade")
	u.run("member", "approve", "--dir", replicaDir(1), "proposal.toml")
	u.restart(1, u.startFormer)
	u.refuses("members [1] run an older release", "member", "submit", "proposal.toml")
	if _, err := output(u.oldCommand(u.t.Context(), "member", "submit", "proposal.toml")); err == nil {
		u.t.Fatal("the former release submitted an upgrade, which it cannot check")
	}
	u.restart(1, u.startToday)
	u.run("member", "submit", "proposal.toml")
	equal(u.t, u.format(), 2)
	u.checkClients(receipt)
	stop()
}
