package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"net/http"
	"os"
	"os/exec"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"
	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel"
	"github.com/carousel-log/carousel/carouseltest"
	"github.com/carousel-log/carousel/internal/cli/localcluster"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/settings/config"
)

const (
	replicas = 6
	patience = 90 * time.Second
)

// TestMain is also the program, when a test starts it as a replica.
func TestMain(m *testing.M) {
	if os.Getenv("KV_REPLICA") == "" {
		m.Run()
		return
	}
	go func() {
		_, _ = os.Stdin.Read(make([]byte, 1)) // returns when the test has gone
		os.Exit(1)
	}()
	main()
}

func TestCommands(t *testing.T) {
	stores := carouseltest.Start(t, replicas, func(int) carousel.StateMachine[result] { return newStore() }, carousel.Options{Check: check})
	for i, step := range []struct {
		entry string
		want  result
	}{
		{`{"key": "k", "if": "", "value": "red"}`, result{"", true}},
		{`{"key": "k", "if": "", "value": "green"}`, result{"red", false}},
		{`{"key": "k", "value": "blue"}`, result{"red", true}},
		{`{"key": "k"}`, result{"blue", false}},
	} {
		got, err := stores.Replica(i).Append(t.Context(), []byte(step.entry))
		require.NoError(t, err)
		require.Equal(t, step.want, got)
	}
	for _, entry := range []string{``, `{}`, `{"key": 1}`, `{"key": "k", "if": "blue"}`} {
		_, err := stores.Replica(0).Append(t.Context(), []byte(entry))
		require.ErrorIs(t, err, carousel.ErrRejected)
	}
}

// register is one key. The output is nil for a call that got no answer.
var register = porcupine.Model{
	Init: func() any { return "" },
	Step: func(state, input, output any) (bool, any) {
		c, want := input.(command), result{Value: state.(string)}
		if want.Written = c.Value != nil && (c.If == nil || *c.If == want.Value); want.Written {
			state = *c.Value
		}
		got := output.(*result)
		return got == nil || *got == want, state
	},
}

// A trial is replicas in processes of their own, and the calls made to them.
type trial struct {
	*testing.T
	dir       string
	port      int
	processes [replicas]*exec.Cmd
	began     time.Time
	up        [replicas]atomic.Bool
	answered  [replicas]atomic.Int64
	stopping  atomic.Bool

	mutex sync.Mutex
	calls map[string][]porcupine.Operation // by key
}

func (t *trial) address(id int) string {
	return fmt.Sprint("127.0.0.1:", t.port+(replicas+id)*localcluster.PortsPerReplica)
}

func (t *trial) start(id int) {
	process := exec.Command(os.Args[0], "-dir", localcluster.ReplicaDir(t.dir, cluster.ID(id)), "-listen", t.address(id))
	process.Env, process.Stderr = append(os.Environ(), "KV_REPLICA=1"), t.Output()
	_, err := process.StdinPipe()
	require.NoError(t, err)
	require.NoError(t, process.Start())
	t.processes[id] = process
}

func (t *trial) kill(id int) {
	t.up[id].Store(false)
	_, _ = t.processes[id].Process.Kill(), t.processes[id].Wait() // Wait reports the kill
}

func (t *trial) post(id int, c command) *result {
	entry, _ := json.Marshal(c)
	response, err := http.Post("http://"+t.address(id), "application/json", bytes.NewReader(entry))
	if err != nil {
		return nil
	}
	defer response.Body.Close()
	answer := new(result)
	if response.StatusCode != http.StatusOK || json.NewDecoder(response.Body).Decode(answer) != nil {
		return nil
	}
	return answer
}

// serve waits until some replicas have each answered more calls.
func (t *trial) serve(ids ...int) {
	for _, id := range ids {
		require.Eventually(t, func() bool { return t.post(id, command{Key: "ready"}) != nil }, patience, 10*time.Millisecond)
		t.up[id].Store(true)
	}
	for _, id := range ids {
		target := t.answered[id].Load() + 25
		require.Eventually(t, func() bool { return t.answered[id].Load() >= target }, patience, 10*time.Millisecond)
	}
}

func (t *trial) work(client int) {
	random, seen := rand.New(rand.NewPCG(uint64(client), 0)), map[string]string{}
	for turn := 0; !t.stopping.Load(); turn++ {
		id, c := random.IntN(replicas), command{Key: fmt.Sprint("key ", random.IntN(4))}
		if time.Sleep(time.Millisecond); !t.up[id].Load() {
			continue
		}
		if kind := random.IntN(4); kind > 0 {
			if c.Value = new(fmt.Sprint(client, "/", turn)); kind > 1 {
				c.If = new(seen[c.Key])
			}
		}
		if answer := t.record(client, id, c); answer != nil && answer.Written {
			seen[c.Key] = *c.Value
		} else if answer != nil {
			seen[c.Key] = answer.Value
		}
	}
}

func (t *trial) record(client, id int, c command) *result {
	call := porcupine.Operation{ClientId: client, Input: c, Call: int64(time.Since(t.began)), Return: math.MaxInt64}
	answer := t.post(id, c)
	if call.Output = answer; answer != nil {
		call.Return = int64(time.Since(t.began))
		t.answered[id].Add(1)
	}
	t.mutex.Lock()
	defer t.mutex.Unlock()
	t.calls[c.Key] = append(t.calls[c.Key], call)
	return answer
}

func TestLinearizableUnderKills(test *testing.T) {
	port, release, err := localcluster.ReservePorts(2 * replicas)
	test.Cleanup(release)
	require.NoError(test, err)
	t := &trial{T: test, dir: test.TempDir(), port: port, began: time.Now(), calls: map[string][]porcupine.Operation{}}
	settings := config.DefaultSettings()
	settings.Retention.Entries = 100 // so that those who return may need snapshots
	_, err = localcluster.Create(t.dir, localcluster.Options{Replicas: replicas, Port: port, Settings: settings})
	require.NoError(t, err)
	var clients sync.WaitGroup
	defer clients.Wait()
	defer t.stopping.Store(true)
	all := []int{0, 1, 2, 3, 4, 5}
	for _, id := range all {
		t.start(id)
		defer t.kill(id)
		clients.Go(func() { t.work(id) })
	}
	t.serve(all...)
	for _, victims := range [][]int{{0}, {3}, all, {1}} {
		for _, id := range victims {
			t.kill(id)
		}
		if len(victims) == 1 {
			t.serve(2, 4, 5)
		}
		for _, id := range victims {
			t.start(id)
		}
		t.serve(victims...)
	}
	t.stopping.Store(true)
	clients.Wait()
	require.Len(t, t.calls, 4)
	for key, calls := range t.calls {
		require.Equal(t, porcupine.Ok, porcupine.CheckOperationsTimeout(register, calls, patience), key)
	}
}

func TestTheModelRefusesTwoWinnersOfOneSwap(t *testing.T) {
	swap := func(value string) porcupine.Operation {
		return porcupine.Operation{Input: command{If: new(""), Value: &value}, Output: &result{Written: true}, Return: 1}
	}
	require.True(t, porcupine.CheckOperations(register, []porcupine.Operation{swap("a")}))
	require.False(t, porcupine.CheckOperations(register, []porcupine.Operation{swap("a"), swap("b")}))
}
