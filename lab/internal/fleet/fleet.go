// Package fleet reaches a study's machines over SSH.
package fleet

import (
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"

	"github.com/carousel-log/carousel/lab/internal/host"
)

// bootstrap is the only command that a remote shell ever reads, and nothing in
// it comes from a user. All else travels as data to the agent that it starts.
const bootstrap = `sh -c 'd=$(mktemp -d "${TMPDIR:-/tmp}/carousel-lab-XXXXXX") || exit; trap "rm -rf \"\$d\"" EXIT; trap exit HUP INT TERM PIPE; ` +
	`head -c %d >"$d/carousel-lab" && chmod 700 "$d/carousel-lab" && echo %s && "$d/carousel-lab" %s'`

// dialLimit stays under the ten logins at once that a default sshd or jump host takes.
const dialLimit = 8

// Connect copies this program to each machine and starts it there as an agent.
// It uses the ssh command, with the file sshConfig if that is not empty, so the
// user's keys, known hosts and jump hosts apply.
func Connect(ctx context.Context, machines []Machine, sshConfig, dataDir string) ([]*host.Host, error) {
	program, bytes, err := openSelf()
	if err != nil {
		return nil, err
	}
	defer program.Close()
	slots := make(chan struct{}, dialLimit)
	hosts, err := host.Each(machines, func(_ int, machine Machine) (*host.Host, error) {
		slots <- struct{}{}
		defer func() { <-slots }()
		identity := host.Identity{Name: machine.Destination, Address: machine.Address, Region: machine.Region}
		return host.Remote(ctx, identity, dataDir, ssh(machine, sshConfig, bytes), io.NewSectionReader(program, 0, bytes))
	})
	if err != nil {
		host.CloseAll(hosts)
		return nil, err
	}
	return hosts, nil
}

func openSelf() (*os.File, int64, error) {
	path, err := os.Executable()
	if err != nil {
		return nil, 0, err
	}
	info, err := os.Stat(path)
	if err != nil {
		return nil, 0, err
	}
	program, err := os.Open(path)
	return program, info.Size(), err
}

func ssh(machine Machine, config string, programBytes int64) *exec.Cmd {
	arguments := []string{"-T", "-o", "BatchMode=yes", "-o", "ConnectTimeout=20", "-o", "ServerAliveInterval=15"}
	if config != "" {
		arguments = append(arguments, "-F", config)
	}
	script := fmt.Sprintf(bootstrap, programBytes, host.Greeting, host.AgentArgument)
	return exec.Command("ssh", append(arguments, "--", machine.Destination, script)...)
}
