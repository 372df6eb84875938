package system

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"os/exec"
	"strconv"
	"strings"

	"github.com/carousel-log/carousel/lab/internal/host"
)

// The ports of a replica, from its first.
const (
	peerPort = iota
	clientPort
	thirdPort
)

var (
	crashTolerantSizes = []int{3, 7, 11, 19, 31, 51, 75, 101}
	lieTolerantSizes   = []int{4, 7, 10, 16, 31, 52, 76, 100}
)

// packedWrites is what a packed peer puts in a call at most: etcd's limit on a transaction.
const packedWrites = 128

// packed turns a peer's facts into those of its variant that packs.
func (f Facts) packed() Facts {
	f.Name, f.Title, f.Packs = f.Name+"-packed", f.Title+", packed", true
	f.FirstWindow, f.MaxWindow = 2*packedWrites, 256*packedWrites
	f.Caveats = []string{fmt.Sprintf("As without packing, but with up to %d writes in a call. A write waits up to 1 ms for company, as in Carousel's client.", packedWrites)}
	return f
}

func (p Plan) address(replica, port int) string {
	return net.JoinHostPort(p.Replicas[replica].Address, strconv.Itoa(p.Ports[replica]+port))
}

func (p Plan) addresses(port int) (all []string) {
	for replica := range p.Replicas {
		all = append(all, p.address(replica, port))
	}
	return all
}

// patience is the factor by which a peer's timeouts must exceed its defaults:
// round trips are long on a wide network, and turns are rare on a crowded core.
func (p Plan) patience() int {
	switch crowding := p.Crowding(); {
	case crowding > 50:
		return 10
	case crowding > 10:
		return 5
	case p.Wide():
		return 2
	}
	return 1
}

// A recipe makes one replica's files and arguments, given its program's path on its host.
type recipe func(replica int, program string) (host.Files, []string)

// deploy installs a program on the replicas' hosts and follows the recipe there.
func (p Plan) deploy(ctx context.Context, system, program string, prepare recipe) (Deployment, error) {
	commands, err := host.Each(p.Replicas, func(replica int, h *host.Host) (host.Command, error) {
		return place(ctx, h, fmt.Sprint("replica-", replica), program, func(installed string) (host.Files, []string) {
			return prepare(replica, installed)
		})
	})
	deployment := Deployment{Commands: commands}
	for range p.Clients {
		deployment.Targets = append(deployment.Targets, Target{System: system, Addresses: p.addresses(clientPort)})
	}
	return deployment, err
}

// place takes an empty program to mean the lab's own.
func place(ctx context.Context, h *host.Host, name, program string, prepare func(string) (host.Files, []string)) (command host.Command, err error) {
	if program == "" {
		program, err = host.ProgramCall.Call(ctx, h, host.None{})
	} else {
		program, err = h.Install(ctx, program)
	}
	if err != nil {
		return command, err
	}
	files, arguments := prepare(program)
	dir, err := h.Write(ctx, name, files)
	return host.Command{Arguments: arguments, Dir: dir}, err
}

// locate finds a program, and returns the first line that it prints when asked its version.
func locate(ctx context.Context, path, name, versionArgument string) (found, version string, err error) {
	if found, err = exec.LookPath(cmp.Or(path, name)); err != nil {
		return "", "", err
	}
	version, err = firstLine(ctx, found, versionArgument)
	return found, version, err
}

func firstLine(ctx context.Context, program string, arguments ...string) (string, error) {
	output, err := exec.CommandContext(ctx, program, arguments...).CombinedOutput()
	text := strings.TrimSpace(string(output))
	if err != nil {
		return "", fmt.Errorf("%s: %w: %s", program, err, text)
	}
	line, _, _ := strings.Cut(text, "\n")
	return line, nil
}

// mostOptimisedJVMs is how many JVMs on one machine keep the optimising compiler.
// Each compiles the same code, which for more would take the cores that they need to start.
const mostOptimisedJVMs = 31

var javaCaveat = fmt.Sprintf("JVMs that share a machine have 512 MiB of heap and the serial collector, and each compiles the same code on the shared cores. "+
	"More than %d have only the quick compiler, which matters where the cores are the limit.", mostOptimisedJVMs)

// java starts a JVM that leaves no file in /tmp.
func (p Plan) java() []string {
	arguments := []string{"java", "-XX:-UsePerfData", "-XX:+ExitOnOutOfMemoryError"}
	if p.Crowding() > 1 {
		arguments = append(arguments, "-XX:+UseSerialGC", "-Xms128m", "-Xmx512m")
	}
	if p.Crowding() > mostOptimisedJVMs {
		arguments = append(arguments, "-XX:TieredStopAtLevel=1")
	}
	return arguments
}

func lines(all []string) []byte { return []byte(strings.Join(all, "\n") + "\n") }
