//go:build long

package apply

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"io"
	"math/rand/v2"
	"os"
	"runtime"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/protocol/snapshot"
	"github.com/carousel-log/carousel/internal/settings/config"
)

// A bulky machine's snapshot is a gigabyte that follows from its count, so it takes no memory of its own.
type bulky struct{ count uint64 }

func (b *bulky) bulk() io.Reader {
	return io.LimitReader(rand.NewChaCha8([32]byte{byte(b.count)}), int64(min(b.count, 1))<<30)
}

func (b *bulky) Apply(uint64, []byte) tally { b.count++; return tally{Count: b.count} }

func (b *bulky) Snapshot(w io.Writer) error {
	err := binary.Write(w, binary.BigEndian, b.count)
	_, copied := io.Copy(w, b.bulk())
	return errors.Join(err, copied)
}

func (b *bulky) Restore(r io.Reader) error {
	err := binary.Read(r, binary.BigEndian, &b.count)
	got, want := sha256.New(), sha256.New()
	_, read := io.Copy(got, r)
	if _, _ = io.Copy(want, b.bulk()); string(got.Sum(nil)) != string(want.Sum(nil)) {
		return errors.New("the state is not what was saved")
	}
	return errors.Join(err, read)
}

func TestAStateOfAGigabyteIsSavedRestoredAndFetched(t *testing.T) {
	f := newFixture(t, 2, cluster.ProtocolRing, config.Retention{})
	ctx, cancel := context.WithTimeout(t.Context(), 5*time.Minute)
	defer cancel()
	timed := func(what string, step func() error) {
		began := time.Now()
		require.NoError(t, step())
		t.Logf("%s: %s", what, time.Since(began).Round(100*time.Millisecond))
	}
	open := func(m *member) (err error) {
		m.config.FS = nil
		m.Replica, err = Start(m.config, new(bulky))
		return err
	}
	first, second := f.members[0], f.members[1]
	require.NoError(t, errors.Join(open(first), open(second)))
	f.append(1, "entry")
	timed("a save", func() error { return second.Shutdown(ctx) })
	timed("a start", func() error { return open(second) })
	require.NoError(t, second.Shutdown(ctx))

	for position := range uint64(2) {
		require.NoError(t, os.Truncate(second.config.Replica.Path(config.DataDir)+"/"+snapshot.FileName(position), 10))
	}
	timed("a fetch", func() error { return errors.Join(open(second), second.WaitReady(ctx)) })
	require.Contains(t, second.logged(), "restoring the application from a snapshot")
	require.EqualValues(t, 2, f.append(1, "next").Count)
	var memory runtime.MemStats
	runtime.ReadMemStats(&memory)
	t.Logf("memory of both replicas: %d MiB", memory.Sys>>20)
	require.Less(t, memory.Sys, uint64(256<<20))
}
