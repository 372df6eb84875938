//go:build unix

package e2e

import (
	"io"
	"os"
	"os/exec"
	"strings"
	"syscall"
)

// A job is a command that runs beside the test, with a live pipe for its input.
type job struct {
	*shell
	process *exec.Cmd
	input   io.WriteCloser
	outputs *shell
}

func (s *shell) background(args ...string) *job { return s.launch(s.command(s.t.Context(), args...)) }

func (s *shell) launch(command *exec.Cmd) *job {
	j := &job{shell: s, process: command, outputs: newShell(s.t)}
	create := func(name string) *os.File {
		file, err := os.Create(j.outputs.path(name))
		check(s.t, err)
		s.t.Cleanup(func() { file.Close() })
		return file
	}
	j.process.Stdout, j.process.Stderr = create("out"), create("errors")
	var err error
	j.input, err = j.process.StdinPipe()
	check(s.t, err)
	check(s.t, j.process.Start())
	s.t.Cleanup(func() {
		_, _ = j.process.Process.Kill(), j.process.Wait() // Both fail if it has ended.
		if s.t.Failed() {
			s.t.Logf("%v said:\n%s", command.Args[1:], j.outputs.read("errors"))
		}
	})
	return j
}

func (j *job) send(text string) {
	_, err := io.WriteString(j.input, text)
	check(j.t, err)
}

// await returns standard output once it holds the text.
func (j *job) await(text string) (out string) {
	j.t.Helper()
	eventually(j.t, "the command prints "+text, func() bool {
		out = j.outputs.read("out")
		return strings.Contains(out, text)
	})
	return out
}

// finish ends the input, and returns standard output once the command has succeeded.
func (j *job) finish() string {
	j.t.Helper()
	j.input.Close()
	return j.wait()
}

func (j *job) wait() string {
	j.t.Helper()
	check(j.t, j.process.Wait())
	return j.outputs.read("out")
}

func (j *job) signal(signal syscall.Signal) { check(j.t, j.process.Process.Signal(signal)) }
