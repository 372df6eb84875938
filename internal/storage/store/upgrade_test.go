package store

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/base/codec"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire/wiretest"
	"github.com/carousel-log/carousel/internal/storage/disk"
	"github.com/carousel-log/carousel/internal/storage/disk/memdisk"
)

// upgraded returns a closed store that went to format 2, and its last checkpoint from before that.
func upgraded(t *testing.T) (*fixture, *checkpoint) {
	f, members := newFixture(t, 1, Options{}), wiretest.Ring(2, 64).Membership
	members.Format = 1
	f.disk, f.options.History = memdisk.New(1), cluster.History{members}
	f.open()
	before, _, err := readCheckpoint(f.disk)
	require.NoError(t, err)
	require.NoError(t, f.addKeys(5))
	next := f.ledger.Ring().Successor()
	next.Format = 2
	request, err := wiretest.Approved(f.ledger.Ring(), next).Request()
	require.NoError(t, err)
	f.entries = make([]string, f.length())
	require.NoError(t, f.commit(f.vote(*request)))
	require.NoError(t, f.addKeys(5))
	require.NoError(t, f.Close())
	return f, before
}

// overrun writes a checkpoint as a release of format 1 does that has gone past the upgrade.
func (f *fixture) overrun(serial uint64) {
	c := &checkpoint{identity: f.options.History.Identity(), serial: serial, transitions: f.reader.Transitions()}
	body, state := codec.Writer(codec.Marshal(c)), f.ledger.State()
	body = body[:len(body)-1] // which says that no state follows
	body.Bool(true)
	state.Header.Encode(&body)
	state.Membership.Encode(&body)
	codec.WriteList(&body, state.Lanes)
	state.Frontier.Encode(&body)
	body.U64(0)
	body.U32(0)
	require.NoError(f, disk.WriteFile(f.disk, checkpointNames[serial%2], seal(body)))
}

func TestWhatAnOlderReleaseDidAfterTheUpgradeIsDoneAgain(t *testing.T) {
	f, before := upgraded(t)
	want := f.state()
	_, err := before.write(f.disk)
	require.NoError(t, err)
	f.overrun(before.serial + 1)
	f.open()
	require.Equal(t, want, f.state())
}

func TestAStoreThatCannotGoBackToTheUpgradeSaysWhatToDo(t *testing.T) {
	f, _ := upgraded(t)
	f.overrun(10)
	f.overrun(11)
	_, _, err := Open(f.disk, f.options)
	require.ErrorContains(t, err, "older release")
	require.ErrorContains(t, err, "move the data directory away")
}
