package cluster_test

import (
	"bytes"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/base/codec"
	"github.com/carousel-log/carousel/internal/log/cluster"
)

func alone(format uint8) cluster.Membership {
	return cluster.Membership{Format: format, Remembered: 4, NextID: 1, Members: []cluster.Member{{PeerAddress: "[::1]:7000"}}}
}

func TestFormat2KeepsTheLayoutOfFormat1(t *testing.T) {
	limited, third := alone(2), alone(2)
	limited.MaxEntryBytes, third.Tolerate = 4096, cluster.Third
	for _, c := range []struct {
		membership cluster.Membership
		address    string
		protocol   byte
	}{
		{alone(1), "[::1]:7000", 0},
		{alone(2), "[::1]:0007000", 0},
		{limited, "[::1]:0007000 max_entry_bytes=4096", 0},
		{third, "[::1]:0007000", 2},
	} {
		require.NoError(t, c.membership.Validate())
		encoded := codec.Marshal(&c.membership)
		r := codec.NewReader(encoded)
		r.Take(8 + 32)
		require.Equal(t, c.protocol, r.U8())
		r.Take(4 + 2)
		require.Equal(t, c.address, codec.ReadList[cluster.Member](r, 1)[0].PeerAddress)
		require.NoError(t, r.Done())

		var decoded cluster.Membership
		require.NoError(t, codec.Unmarshal(encoded, &decoded))
		require.Equal(t, c.membership, decoded)
	}
}

func TestASettingHasOneSpelling(t *testing.T) {
	limited := alone(2)
	limited.MaxEntryBytes = 4096
	for _, other := range []string{"max_entry_bytes=0096", "max_entry_bytes=0000", "max_entry_bytez=4096", "max_entry_bytes=40 6"} {
		encoded := bytes.Replace(codec.Marshal(&limited), []byte("max_entry_bytes=4096"), []byte(other), 1)
		require.ErrorIs(t, codec.Unmarshal(encoded, new(cluster.Membership)), codec.ErrMalformed, other)
	}
}

func TestTheFormatOnlyRisesAndGuardsItsSettings(t *testing.T) {
	for cause, c := range map[string]struct {
		format uint8
		edit   func(*cluster.Membership)
	}{
		"never falls":    {2, func(m *cluster.Membership) { m.Format = 1 }},
		"unknown format": {2, func(m *cluster.Membership) { m.Format = 3 }},
		"not raised":     {2, func(m *cluster.Membership) { m.MaxEntryBytes = 1<<20 + 1 }},
		"need format 2":  {1, func(m *cluster.Membership) { m.Tolerate = cluster.Third }},
		"member upgrade": {1, func(m *cluster.Membership) { m.MaxEntryBytes = 1 }},
		"host:port":      {1, func(m *cluster.Membership) { m.Members[0].PeerAddress = "a:0007" }},
	} {
		first := alone(c.format)
		next := first.Successor()
		c.edit(&next)
		require.ErrorContains(t, next.Follows(&first), cause)
	}
}
