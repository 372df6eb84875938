package cli

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/carousel-log/carousel/lab/internal/study"
)

// TestMain lets the test binary stand in for the command, which starts copies of itself.
func TestMain(m *testing.M) {
	if len(os.Args) > 1 && !strings.HasPrefix(os.Args[1], "-") {
		os.Exit(Main())
		return
	}
	m.Run()
}

// A shortStudy is a command line that measures for as little as will do.
type shortStudy struct {
	*testing.T
	program, out, scratch string
}

func newShortStudy(t *testing.T) shortStudy {
	program, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	return shortStudy{t, program, filepath.Join(t.TempDir(), "l'étude 1"), t.TempDir()}
}

func (s shortStudy) arguments(flags ...string) []string {
	return append([]string{s.program, "run", "--out", s.out, "--data-dir", s.scratch, "--runs", "1", "--duration", "1s", "--settle", "0s", "--timeline", "0s", "--window", "4"}, flags...)
}

func (s shortStudy) command(flags ...string) (*exec.Cmd, *bytes.Buffer) {
	command, output := exec.Command(s.program, s.arguments(flags...)[1:]...), new(bytes.Buffer)
	command.Stdout, command.Stderr, command.Env = output, output, append(os.Environ(), "TMPDIR="+s.scratch)
	return command, output
}

// run fails the test unless the command's output holds want.
func (s shortStudy) run(succeeds bool, want string, flags ...string) {
	s.Helper()
	command, output := s.command(flags...)
	if err := command.Run(); (err == nil) != succeeds || !strings.Contains(output.String(), want) {
		s.Fatalf("%v: %v, want %q in:\n%s", flags, err, want, output)
	}
}

func (s shortStudy) record() *study.Record {
	s.Helper()
	record, err := study.Load(s.out)
	if err != nil {
		s.Fatal(err)
	}
	return record
}

func (s shortStudy) measured(system string, replicas int) *study.Measurement {
	s.Helper()
	result, _ := s.record().Find(system, replicas)
	if result.Measurement == nil || result.PerSecond <= 0 || result.P50Ms <= 0 || result.Held < result.Acknowledged {
		s.Fatalf("%+v", result)
	}
	return result.Measurement
}

func (s shortStudy) await(what string, holds func() bool) {
	s.Helper()
	for deadline := time.Now().Add(2 * time.Minute); !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			s.Fatal("gave up waiting until ", what)
		}
	}
}

// replicas lists the processes that work in the scratch directory, where /proc tells.
func (s shortStudy) replicas() (pids []int) {
	links, _ := filepath.Glob("/proc/[0-9]*/cwd")
	for _, link := range links {
		if dir, _ := os.Readlink(link); strings.HasPrefix(dir, s.scratch) {
			pid, _ := strconv.Atoi(filepath.Base(filepath.Dir(link)))
			pids = append(pids, pid)
		}
	}
	return pids
}

func (s shortStudy) clean() bool {
	left, err := os.ReadDir(s.scratch)
	return err == nil && len(left) == 0 && len(s.replicas()) == 0
}
