//go:build unix

package cli

import (
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strconv"
	"syscall"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/carousel-log/carousel/internal/cli/localcluster"
	"github.com/carousel-log/carousel/internal/log/cluster"
)

const (
	// scriptReplicas is how many replicas have ports of their own, from $PORT on.
	scriptReplicas = 8
	scriptPatience = time.Minute
)

func TestMain(m *testing.M) {
	testscript.Main(m, map[string]func(){"carousel": func() { os.Exit(Main()) }})
}

// TestScripts runs each file in testdata/script in a directory of its own. Besides
// testscript's commands, a script has these:
//
//	cluster N [FLAG...]            init N replicas in carousel-data, start them, and wait for a quorum
//	replica start|stop|kill ID...  act on replicas under carousel-data; one with a / is a directory
//	capture NAME PATTERN           set $NAME to the pattern's group in the last standard output
//	[!] await PATTERN COMMAND...   run a command until what it prints matches, or no longer does
//
// $PORT is the first of a run of free ports, and $PORT1 to $PORT31 are the rest.
func TestScripts(t *testing.T) {
	t.Parallel()
	testscript.Run(t, scriptParams("testdata/script"))
}

func scriptParams(dir string) testscript.Params {
	return testscript.Params{
		Dir:                 dir,
		RequireExplicitExec: true,
		Setup:               setUpScript,
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"cluster": startCluster, "replica": controlReplicas, "capture": capture, "await": await,
		},
	}
}

// processes are a script's replicas, by directory.
type processes map[string]*localcluster.Process

type processesKey struct{}

func setUpScript(env *testscript.Env) error {
	port, release, err := localcluster.ReservePorts(scriptReplicas)
	env.Defer(release)
	env.Setenv("PORT", strconv.Itoa(port))
	for i := 1; i < scriptReplicas*localcluster.PortsPerReplica; i++ {
		env.Setenv("PORT"+strconv.Itoa(i), strconv.Itoa(port+i))
	}
	running := processes{}
	env.Values[processesKey{}] = running
	env.Defer(func() {
		for _, process := range running {
			process.Signal(syscall.SIGKILL)
			<-process.Done()
		}
	})
	return err
}

func startCluster(ts *testscript.TestScript, _ bool, args []string) {
	replicas, err := strconv.Atoi(args[0])
	ts.Check(err)
	ts.Check(ts.Exec("carousel", slices.Concat([]string{"init", "--port", ts.Getenv("PORT"), "--replicas"}, args)...))
	for id := range replicas {
		controlReplicas(ts, false, []string{"start", strconv.Itoa(id)})
	}
	ts.Check(ts.Exec("carousel", "status", "--wait", scriptPatience.String()))
}

func controlReplicas(ts *testscript.TestScript, _ bool, args []string) {
	running := ts.Value(processesKey{}).(processes)
	executable, err := exec.LookPath("carousel")
	ts.Check(err)
	for _, dir := range args[1:] {
		if id, err := strconv.ParseUint(dir, 10, 16); err == nil {
			dir = localcluster.ReplicaDir(defaultClusterDir, cluster.ID(id))
		}
		switch dir = ts.MkAbs(dir); args[0] {
		case "start":
			process, err := localcluster.Start(executable, dir, "GOMAXPROCS=1")
			ts.Check(err)
			running[dir] = process
		case "stop":
			running[dir].Stop(scriptPatience)
			ts.Check(running[dir].Err())
		case "kill":
			running[dir].Signal(syscall.SIGKILL)
			<-running[dir].Done()
		default:
			ts.Fatalf("usage: replica start|stop|kill ID...")
		}
	}
}

func capture(ts *testscript.TestScript, _ bool, args []string) {
	match := regexp.MustCompile("(?m)" + args[1]).FindStringSubmatch(ts.ReadFile("stdout"))
	if match == nil {
		ts.Fatalf("nothing in the output matches %#q", args[1])
	}
	ts.Setenv(args[0], match[len(match)-1])
}

func await(ts *testscript.TestScript, negated bool, args []string) {
	pattern := regexp.MustCompile("(?m)" + args[0])
	for deadline := time.Now().Add(scriptPatience); time.Now().Before(deadline); time.Sleep(50 * time.Millisecond) {
		_ = ts.Exec(args[1], args[2:]...) // Only what it prints counts.
		if pattern.MatchString(ts.ReadFile("stdout")+ts.ReadFile("stderr")) != negated {
			return
		}
	}
	ts.Fatalf("waited in vain for %#q", args[0])
}
