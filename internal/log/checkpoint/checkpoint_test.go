package checkpoint_test

import (
	"bytes"
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/base/merkle"
	"github.com/carousel-log/carousel/internal/base/sign"
	"github.com/carousel-log/carousel/internal/log/checkpoint"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/server/api/apitest"
)

func ringOfSix() *cluster.Ring {
	first := cluster.Membership{Format: cluster.NewestFormat}
	for id := range cluster.ID(6) {
		first.Members = append(first.Members, apitest.Member(id, "127.0.0.1:1"))
	}
	return cluster.History{first}.Ring(0, sign.Ed25519)
}

// A listener notes what it is asked to sign.
type listener struct {
	sign.Signer
	message []byte
}

func (l *listener) Sign(message []byte) sign.Signature {
	l.message = message
	return sign.Signature{}
}

func TestACosignatureAndAStatementDifferInTheirFixedPrefixes(t *testing.T) {
	var cosigner, voter listener
	checkpoint.Checkpoint{Origin: "carousel/1"}.Cosign(&cosigner, time.Unix(7, 0))
	wire.Statement{Act: wire.ActVote}.Sign(ringOfSix(), &voter)
	require.True(t, bytes.HasPrefix(cosigner.message, []byte("cosignature/v1\ntime 7\ncarousel/1\n0\n")))
	require.True(t, bytes.HasPrefix(voter.message, []byte("carousel/1")))
}

func TestOpenNeedsMoreCosignersThanMayLie(t *testing.T) {
	ring := ringOfSix()
	c := checkpoint.Checkpoint{Origin: checkpoint.Origin(ring.Cluster), Tree: merkle.Tree{Length: 7}}
	signedBy := func(ids ...cluster.ID) []byte {
		text := []byte(c.Text() + "\n")
		for _, id := range ids {
			line := checkpoint.Member(ring.Cluster, apitest.Member(id, "")).Signature(c.Cosign(sign.NewSigner(apitest.Key(id)), time.Now()))
			text = fmt.Appendf(text, "— %s %s\n", line.Name, line.Base64)
		}
		return text
	}
	opened, err := checkpoint.Open(signedBy(1, 4), ring)
	require.NoError(t, err)
	require.Equal(t, c, opened)
	for _, bad := range [][]byte{nil, signedBy(), signedBy(1), signedBy(1, 1), signedBy(1, 6), bytes.Replace(signedBy(1, 4), []byte("\n7\n"), []byte("\n8\n"), 1)} {
		_, err := checkpoint.Open(bad, ring)
		require.Error(t, err, "%s", bad)
	}
}
