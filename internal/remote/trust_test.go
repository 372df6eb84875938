package remote

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/receipt"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/server/api/apitest"
)

// grown returns a cluster that grew from one member to six, and whose clients have the newest cluster file.
func grown(t *testing.T) *apitest.Cluster {
	t.Parallel()
	c := apitest.Start(t, apitest.Options{Replicas: 1})
	c.Append("true 0", "true 1")
	for len(c.Replicas) < 6 {
		c.Grow()
	}
	history, err := connectTo(t, c, Options{}).History(t.Context())
	require.NoError(t, err)
	c.Client.History = history
	return c
}

// founderForges signs a log of its own with the key of epoch 0, as though that had led to the present members.
func founderForges(c *apitest.Cluster) apitest.Fault {
	fork := apitest.NewLog(c.Client.History[0], nil)
	fork.Append("forged 0", "forged 1", "forged 2")
	return apitest.Fault{
		Order: func(r *wire.Request) *ledger.Result { return new(fork.Order(r)) },
		State: func(truth apitest.State) *apitest.State {
			s := fork.State()
			certificate := &wire.Certificate{Header: s.Certificate.Header}
			certificate.Header.Next = truth.Ring.Digest()
			certificate.Votes = apitest.Votes(s.Ring, certificate.Ballot().Statement(wire.ActVote), 1)
			s.Ring, s.Certificate, s.Transitions = truth.Ring, certificate, truth.Transitions
			return s
		},
	}
}

func TestRetiredKeysDeceiveNoClient(t *testing.T) {
	c := grown(t) // The present members have committed nothing yet.
	c.Replicas[0].Misbehave(founderForges(c))
	require.Equal(t, c.Texts(), connectTo(t, c, Options{}).readAll(t))

	var texts []string
	alone := connectTo(t, c, Options{Only: new(cluster.ID(0)), Timeout: 100 * time.Millisecond})
	require.Error(t, alone.Read(t.Context(), 0, All, collect(&texts)))
	require.Empty(t, texts)

	require.EqualValues(t, 2, connectTo(t, c, Options{}).mustAppend(t, "acknowledged"))
	require.Equal(t, []string{"true 0", "true 1", "acknowledged"}, c.Texts())
	require.Equal(t, c.Texts(), connectTo(t, c, Options{}).readAll(t))
}

func TestNewReceiptsRestOnThePresentMembers(t *testing.T) {
	c := grown(t)
	c.Order(wire.Opening())
	c.Replicas[0].Misbehave(founderForges(c))
	history := c.Client.History
	r, err := connectTo(t, c, Options{}).Receipt(t.Context(), 0, 0)
	require.NoError(t, err)
	require.Equal(t, "true 0", string(r.Entry))
	require.NoError(t, r.Present(history))
	for known := 1; known < len(history); known++ {
		require.NoError(t, r.Verify(history[:known]))
		require.ErrorIs(t, r.Present(history[:known]), receipt.ErrMembersChanged, "an old file leads through old keys")
	}

	renewed := append(history, history.Latest().Successor()) //nolint:gocritic // History clips what it returns.
	require.NoError(t, r.Present(renewed), "the epoch is another, and the members are not")
	renewed.Latest().Members = renewed.Latest().Members[1:]
	require.NoError(t, r.Verify(renewed))
	require.ErrorIs(t, r.Present(renewed), receipt.ErrMembersChanged)
}

func TestAReceiptHoldsOnlyCheckedVotes(t *testing.T) {
	c, w := start(t, apitest.Options{})
	index := w.mustAppend(t, "deed")
	c.Replicas[0].Misbehave(claiming(func(s *apitest.State) {
		s.Certificate = &wire.Certificate{Configuration: 7, Header: s.Certificate.Header}
	}))
	r, err := w.Receipt(t.Context(), index, 0)
	require.NoError(t, err)
	require.NoError(t, r.Verify(c.Client.History))
}
