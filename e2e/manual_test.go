//go:build unix && long

package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"
)

// TestManual types the manual's walk-throughs into Bash, and compares what it prints with the page.
// With -v it logs the whole session.
func TestManual(t *testing.T) {
	for _, page := range []string{"first-application.md", "four-organisations.md", "upgrading.md"} {
		t.Run(page, func(t *testing.T) {
			t.Parallel()
			text, err := os.ReadFile(filepath.Join("../docs", page))
			check(t, err)
			r := newReader(t)
			if strings.Contains(string(text), "carousel-old ") {
				r.install("carousel-old", buildFormerRelease(t))
			}
			for _, file := range savedFile.FindAllStringSubmatch(string(text), -1) {
				r.write(file[1], r.movePorts(file[2]))
			}
			steps := parseSteps(string(text))
			if len(steps) == 0 {
				t.Fatal("the page has no commands")
			}
			for _, step := range steps {
				r.follow(step)
			}
		})
	}
}

const (
	// The pages use the ports of so many replicas from firstPagePort on, which takes in the gateway's.
	firstPagePort = 17396
	pageReplicas  = 7
	// finished goes before a command's exit status in a terminal's output.
	finished = "\x00"
)

var (
	savedFile = regexp.MustCompile("(?s)Save this as `([^`]+)`:\n\n```\\w+\n(.*?)```")
	pagePort  = regexp.MustCompile(`\b17[34]\d\d\b`)
	// onlyLooks matches the commands that a reader repeats until the cluster has settled.
	onlyLooks  = regexp.MustCompile(`^carousel (status|read --replica)`)
	exitStatus = regexp.MustCompile(finished + `(\d+)\n`)
)

// A reader follows one page, in an empty directory, with a terminal for each prompt.
type reader struct {
	*shell
	programs  string
	firstPort int
	terminals map[string]*terminal
	values    randomValues
}

func newReader(t *testing.T) *reader {
	r := &reader{newShell(t), t.TempDir(), reservePorts(t, pageReplicas), map[string]*terminal{}, randomValues{}}
	r.install("carousel", executable)
	return r
}

func (r *reader) install(name, program string) {
	check(r.t, os.Symlink(program, filepath.Join(r.programs, name)))
}

// movePorts puts free ports in place of the page's.
func (r *reader) movePorts(text string) string {
	return pagePort.ReplaceAllStringFunc(text, func(digits string) string {
		port, _ := strconv.Atoi(digits) // The pattern has only digits.
		return strconv.Itoa(port - firstPagePort + r.firstPort)
	})
}

func (r *reader) follow(s step) {
	if r.terminals[s.prompt] == nil {
		r.terminals[s.prompt] = r.openTerminal()
	}
	term, command, shown := r.terminals[s.prompt], r.values.fill(r.movePorts(s.command)), r.movePorts(s.output)
	printed, failed := term.enter(command)
	for deadline := time.Now().Add(patience); failed != s.fails() || !r.values.match(shown, printed); {
		inBackground := strings.HasSuffix(command, "&")
		if time.Now().After(deadline) || !inBackground && !onlyLooks.MatchString(command) {
			r.t.Fatalf("%s$ %s\nprinted (failed: %t):\n%s\nbut the page shows:\n%s", s.prompt, command, failed, printed, shown)
		}
		if time.Sleep(50 * time.Millisecond); inBackground {
			printed += term.unread()
		} else {
			printed, failed = term.enter(command)
		}
	}
	r.t.Logf("%s$ %s\n%s", s.prompt, command, printed)
}

// A terminal is one Bash, whose variables and jobs last from one command to the next.
type terminal struct {
	t        *testing.T
	keyboard *os.File
	screen   string // the file that holds its output
	seen     int
}

func (r *reader) openTerminal() *terminal {
	input, keyboard, err := os.Pipe()
	check(r.t, err)
	defer input.Close()
	screen, err := os.Create(filepath.Join(r.t.TempDir(), "screen"))
	check(r.t, err)
	defer screen.Close()
	bash := exec.Command("bash", "-o", "pipefail")
	bash.Dir, bash.Stdin, bash.Stdout, bash.Stderr = r.dir, input, screen, screen
	bash.Env = append(os.Environ(), "CAROUSEL_CONFIG=", "no_proxy=127.0.0.1", "PATH="+r.programs+":"+os.Getenv("PATH"))
	bash.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	check(r.t, bash.Start())
	r.t.Cleanup(func() {
		// A page that fails leaves its jobs running.
		fmt.Fprintln(keyboard, "kill $(jobs -p); wait")
		keyboard.Close()
		stuck := time.AfterFunc(patience/10, func() { _ = syscall.Kill(-bash.Process.Pid, syscall.SIGKILL) })
		defer stuck.Stop()
		_ = bash.Wait() // Its status is that of the last job.
	})
	return &terminal{t: r.t, keyboard: keyboard, screen: screen.Name()}
}

// enter runs a command to its end.
func (term *terminal) enter(command string) (printed string, failed bool) {
	_, err := fmt.Fprintf(term.keyboard, "{ %s\n} </dev/null; printf '\\0%%d\\n' $?\n", command)
	check(term.t, err)
	eventually(term.t, "this ends: "+command, func() bool {
		printed += term.unread()
		return exitStatus.MatchString(printed)
	})
	return exitStatus.ReplaceAllString(printed, ""), exitStatus.FindStringSubmatch(printed)[1] != "0"
}

func (term *terminal) unread() string {
	all, err := os.ReadFile(term.screen)
	check(term.t, err)
	fresh := all[term.seen:]
	term.seen = len(all)
	return string(fresh)
}
