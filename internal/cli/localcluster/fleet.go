//go:build unix

package localcluster

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"runtime"
	"sync"
	"time"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/settings/config"
)

// stopGrace is short: when all replicas stop at once, none is left to hand over to.
const stopGrace = time.Second

// A Fleet is a process for each member of a cluster.
type Fleet struct {
	Processes []*Process
	// Ended gives each process as it ends.
	Ended chan *Process

	probes []string // admin addresses
}

// StartAll runs every member whose directory is under dir, or none.
func StartAll(ctx context.Context, executable, dir string, membership *cluster.Membership) (*Fleet, error) {
	var dirs, probes []string
	for _, member := range membership.Members {
		replica := ReplicaDir(dir, member.ID)
		if _, err := os.Stat(replica); err != nil {
			continue // It runs elsewhere.
		}
		settings, err := config.LoadSettings(filepath.Join(replica, config.ReplicaFile))
		if err != nil {
			return nil, err
		}
		if err := checkPorts(settings, member); err != nil {
			return nil, err
		}
		dirs, probes = append(dirs, replica), append(probes, settings.AdminListen)
	}
	if len(dirs) == 0 {
		return nil, fmt.Errorf("%s holds no replica's directory; to run one replica, use carousel serve", dir)
	}
	fleet := &Fleet{Ended: make(chan *Process, len(dirs)), probes: probes}
	for _, replica := range dirs {
		process, err := Start(executable, replica, shareOfCores(len(dirs))...)
		if err == nil {
			fleet.watch(process)
		}
		if err := errors.Join(err, ctx.Err()); err != nil {
			fleet.Stop()
			return nil, err
		}
	}
	return fleet, nil
}

// shareOfCores keeps many replicas on one machine from each spinning on every core.
func shareOfCores(replicas int) []string {
	if os.Getenv("GOMAXPROCS") != "" {
		return nil
	}
	return []string{fmt.Sprint("GOMAXPROCS=", max(1, 2*runtime.GOMAXPROCS(0)/replicas))}
}

func (f *Fleet) watch(process *Process) {
	f.Processes = append(f.Processes, process)
	go func() {
		<-process.Done()
		f.Ended <- process
	}()
}

// Await waits until each replica that has an admin address is ready. It fails if one ends first.
func (f *Fleet) Await(ctx context.Context) error {
	for i, address := range f.probes {
		for address != "" {
			reason := Probe(address, "/readyz")
			if reason == nil {
				break
			}
			select {
			case <-ctx.Done():
				return fmt.Errorf("%s is not ready: %w", f.Processes[i].Dir, reason)
			case process := <-f.Ended:
				return fmt.Errorf("%s did not start: %w", process.Dir, cmp.Or(process.Err(), errors.New("it was stopped")))
			case <-time.After(probeInterval):
			}
		}
	}
	return nil
}

// Stop ends every process and waits for that.
func (f *Fleet) Stop() {
	var stopping sync.WaitGroup
	for _, process := range f.Processes {
		stopping.Go(func() { process.Stop(stopGrace) })
	}
	stopping.Wait()
}

func checkPorts(settings config.Settings, member cluster.Member) error {
	settings.ListenAs(member)
	for _, address := range []string{settings.PeerListen, settings.ClientListen, settings.AdminListen} {
		if address == "" {
			continue
		}
		listener, err := net.Listen("tcp", address)
		if err != nil {
			return fmt.Errorf("replica %d cannot start: %w; stop what uses the port (this cluster, if it runs already), or choose another --dir and --port", member.ID, err)
		}
		listener.Close()
	}
	return nil
}
