package survivor

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel"
	"github.com/carousel-log/carousel/internal/cli/localcluster"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/settings/config"
	"github.com/carousel-log/carousel/internal/storage/store"
)

// A text is a state machine that joins its entries.
type text struct{ all []byte }

func (m *text) Apply(_ uint64, entry []byte) string {
	m.all = append(m.all, entry...)
	return string(m.all)
}
func (m *text) Snapshot(w io.Writer) error      { _, err := w.Write(m.all); return err }
func (m *text) Restore(r io.Reader) (err error) { m.all, err = io.ReadAll(r); return err }

func start(dir string, id cluster.ID) (*carousel.Replica[string], error) {
	return carousel.Start(localcluster.ReplicaDir(dir, id), new(text), carousel.Options{Logger: slog.New(slog.DiscardHandler)})
}

// appendAmong runs the first members for one append, and returns the state after it.
func appendAmong(t *testing.T, dir string, members cluster.ID, entry string) string {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	var replicas []*carousel.Replica[string]
	defer func() {
		var stopping sync.WaitGroup
		for _, replica := range replicas {
			stopping.Go(func() { _ = replica.Shutdown(ctx) })
		}
		stopping.Wait()
	}()
	for id := range members {
		replica, err := start(dir, id)
		require.NoError(t, err)
		replicas = append(replicas, replica)
	}
	require.NoError(t, replicas[0].WaitReady(ctx))
	state, err := replicas[0].Append(ctx, []byte(entry))
	require.NoError(t, err)
	return state
}

// interrupt leaves the files as a recovery does that is killed after so many writes.
func interrupt(t *testing.T, l Local, writes int) {
	history, err := l.history()
	require.NoError(t, err)
	all, err := l.open(history)
	require.NoError(t, err)
	plan, err := l.plan(history, all)
	require.NoError(t, err)
	for i, s := range all {
		if i < writes {
			err = plan.Tail.Save(s.data)
		}
		if len(all)+i < writes {
			err = errors.Join(err, config.SaveCluster(s.Path(config.ClusterFile), plan.History))
		}
		require.NoError(t, errors.Join(err, s.Close()))
	}
}

func TestAnInterruptedRecoveryOfEmbeddedReplicasIsFinishedByASecondRun(t *testing.T) {
	for name, writes := range map[string]int{"one tail": 1, "one cluster file": 3, "all but the clients' file": 4} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			l := Local{Dir: t.TempDir(), Lost: []cluster.ID{2}}
			port, release, err := localcluster.ReservePorts(3)
			require.NoError(t, err)
			defer release()
			_, err = localcluster.Create(l.Dir, localcluster.Options{Replicas: 3, Port: port})
			require.NoError(t, err)
			appendAmong(t, l.Dir, 3, "before")

			if interrupt(t, l, writes); writes < 4 {
				_, err = start(l.Dir, cluster.ID(writes/2))
				require.ErrorIs(t, err, store.ErrRecovering)
			}
			_, history, err := l.Run()
			require.NoError(t, err)
			shared, err := config.LoadCluster(filepath.Join(l.Dir, config.ClusterFile))
			require.NoError(t, err)
			require.Equal(t, history, shared)
			require.Len(t, shared, 2)
			require.Equal(t, "before and after", appendAmong(t, l.Dir, 2, " and after"))
		})
	}
}
