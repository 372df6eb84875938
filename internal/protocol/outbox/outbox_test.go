package outbox_test

import (
	"errors"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/log/wire/wiretest"
	"github.com/carousel-log/carousel/internal/protocol/outbox"
)

// A disk counts its syncs, and remembers the last promise.
type fakeDisk struct {
	wants   bool
	syncs   int
	promise wire.Promise
	fails   error
}

func (d *fakeDisk) WantsSync() bool { return d.wants }
func (d *fakeDisk) EndSync() error  { return d.fails }
func (d *fakeDisk) BeginSync(promise wire.Promise) (func() error, error) {
	d.syncs, d.promise, d.wants = d.syncs+1, promise, false
	return func() error { return nil }, nil
}

func newOutbox() (*outbox.Outbox, *fakeDisk) {
	d := new(fakeDisk)
	return outbox.New(wiretest.Signer(0), d, func(func() error) {}), d
}

func TestNothingLeavesBeforeASyncThatBeganAfterIt(t *testing.T) {
	o, d := newOutbox()
	var sent []string
	o.AfterSync(func(outbox.Sign) { sent = append(sent, "first") })
	require.NoError(t, o.Sync(wire.Promise{Current: 1}))
	o.AfterSync(func(outbox.Sign) { sent = append(sent, "second") })
	require.NoError(t, o.Sync(wire.Promise{Current: 2}))
	require.Empty(t, sent)
	require.EqualValues(t, 1, d.promise.Current, "one sync runs at a time")

	require.NoError(t, o.Synced())
	require.Equal(t, []string{"first"}, sent)
	require.NoError(t, o.Sync(wire.Promise{Current: 2}))
	require.NoError(t, o.Synced())
	require.Equal(t, []string{"first", "second"}, sent)
	require.NoError(t, o.Sync(wire.Promise{Current: 2}))
	require.Equal(t, 2, d.syncs, "an idle outbox does not sync")
}

func TestNothingLeavesAfterAFailedSyncOrAnEndedEpoch(t *testing.T) {
	for _, trouble := range []func(*outbox.Outbox, *fakeDisk){
		func(_ *outbox.Outbox, d *fakeDisk) { d.fails = errors.New("failed") },
		func(o *outbox.Outbox, _ *fakeDisk) { o.Discard() },
	} {
		o, d := newOutbox()
		o.AfterSync(func(outbox.Sign) { t.Error("it was sent") })
		require.NoError(t, o.Sync(wire.Promise{}))
		trouble(o, d)
		require.Equal(t, d.fails, o.Synced())
	}
}

func TestAHungDiskFillsTheOutbox(t *testing.T) {
	o, _ := newOutbox()
	for waiting := 0; o.KeepsUp(); waiting++ {
		require.Less(t, waiting, 1000)
		o.Flush()
	}
}
