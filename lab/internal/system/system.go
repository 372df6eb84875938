// Package system drives the systems under study: real servers, through their
// real clients. To add one, write a Driver and list it in All.
package system

import (
	"context"
	"fmt"
	"strings"

	"github.com/carousel-log/carousel/lab/internal/host"
	"github.com/carousel-log/carousel/lab/internal/load"
	"github.com/carousel-log/carousel/lab/internal/testbed"
)

// All lists the drivers in the order of the report.
func All() []Driver {
	return append(ours(), &etcd{}, &etcd{packed: true}, &zooKeeper{}, &zooKeeper{packed: true}, &bftSmart{}, &cometBFT{})
}

// Names lists what Find knows.
func Names() (names []string) {
	for _, driver := range All() {
		names = append(names, driver.Facts().Name)
	}
	return names
}

// Find returns a new driver.
func Find(name string) (Driver, error) {
	for _, driver := range append(All(), stocks()...) {
		if strings.EqualFold(driver.Facts().Name, strings.TrimSpace(name)) {
			return driver, nil
		}
	}
	return nil, fmt.Errorf("no system is called %q; the systems are %s", name, strings.Join(Names(), ", "))
}

// A Driver knows one system.
type Driver interface {
	Facts() Facts
	// Locate finds the system's programs, at path if that is not empty, and
	// returns their version. It comes before Deploy.
	Locate(ctx context.Context, path string) (version string, err error)
	// Deploy writes the replicas' files, and starts nothing.
	Deploy(ctx context.Context, plan Plan) (Deployment, error)
	// Open runs in the agent of a client's host, on a driver of its own.
	Open(target Target) (Session, error)
}

// Facts are what the study knows of a system before it runs.
type Facts struct {
	Name, Title string
	// Program names the flag that says where the system is installed, and
	// Supply says what to give it.
	Program, Supply string
	Layout          testbed.Layout
	// Sizes are the numbers of replicas that a whole study tries.
	Sizes []int
	// Syncs says that an acknowledgement follows a sync of the write, and Packs
	// that a client puts several requests into one call.
	Syncs, Packs bool
	// Stalls says that the system waits for a lost replica to come back.
	Stalls bool
	// Attacked says that F replicas are faulty already, so that no other may be killed.
	Attacked bool
	// Compiles says that the system runs on a JVM, which speeds up for a while.
	Compiles bool
	// The search for the peak starts at FirstWindow, for want of a better guess, and never passes MaxWindow.
	FirstWindow, MaxWindow int
	// Caveats tell a reader of the report what favours or hinders the system.
	Caveats []string
}

// A Plan says where a cluster goes.
type Plan struct {
	testbed.Site
	// Ports has the first of each replica's host.PortsPerReplica ports.
	Ports []int
	// StorageBytes, unless zero, is the most that one replica should store.
	StorageBytes uint64
}

// A Deployment is a cluster that is ready to start.
type Deployment struct {
	// Commands has one for each replica, and Targets one for each client host.
	Commands []host.Command
	Targets  []Target
	// ReadyText, if set, is in each replica's output before a client may connect.
	ReadyText string
	// Settings says, for the report, what differs from the system's defaults.
	Settings string
}

// A Target tells a client's host how to reach a cluster.
type Target struct {
	System    string
	Addresses []string
	// Command has the client's directory, and its program if it is not in Go.
	Command host.Command
}

// A Session is one host's contact with a cluster. Its calls never overlap.
type Session interface {
	// Ready fails until every replica serves.
	Ready(ctx context.Context) error
	// Survey needs only a quorum.
	Survey(ctx context.Context) (Survey, error)
	// Client connects one of the study's clients.
	Client(ctx context.Context, seat Seat) (load.Client, error)
	Close()
}

// A LeaderMover is a Session whose system can be told which replica should lead.
type LeaderMover interface {
	MoveLeader(ctx context.Context, replica int) error
}

// A Survey is what a cluster says of itself.
type Survey struct {
	Leader int
	// Term rises when the leader changes. Only Carousel's is read.
	Term uint64
	// Writes counts the clients' writes that the system holds.
	Writes int64
}

// A Seat is one client's place among all the clients of all hosts.
type Seat struct {
	Number, Of int
	Leader     int
	// Light says that latency is measured, so a client that can choose its replica should.
	Light bool
}

// spread gives the seats evenly spaced places among some replicas.
func (s Seat) spread(replicas int) int { return s.Number * replicas / s.Of }
