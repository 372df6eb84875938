package replica

import (
	"context"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/engine"
)

func submit(ctx context.Context, name byte) *submission {
	request := &wire.Request{}
	request.Digest = digest.Digest{name}
	return newSubmission(ctx, request, time.Time{})
}

func TestRequestsAreAdmittedInOrderAndAChangeOfMembersFirst(t *testing.T) {
	r := newRequests(0, nil)
	first, second, gone, change := submit(t.Context(), 1), submit(t.Context(), 2), submit(t.Context(), 3), submit(t.Context(), 4)
	change.request.Kind = wire.MemberChange
	require.True(t, r.enqueue(first))
	require.False(t, r.enqueue(gone))
	require.False(t, r.enqueue(second))
	require.True(t, r.enqueue(change))
	r.withdraw(gone)

	var taken []*submission
	room := 2
	offer := func(s *submission) error {
		if len(taken) == room {
			return engine.ErrBusy
		}
		taken = append(taken, s)
		return nil
	}
	require.True(t, r.admit(offer))
	require.False(t, r.admit(offer))
	require.Empty(t, second.admitted)
	room++
	require.True(t, r.admit(offer))
	require.Equal(t, []*submission{change, first, second}, taken)
	require.NoError(t, <-second.admitted)
}

func TestOnlySuccessCountsFromAnotherOrigin(t *testing.T) {
	const self, other = 1, 2
	for _, c := range []struct {
		protocol cluster.Protocol
		origin   cluster.ID
		verdict  ledger.Verdict
		answers  int
	}{
		{cluster.ProtocolRing, self, ledger.Rejected, 1},
		{cluster.ProtocolRing, other, ledger.Rejected, 0},
		{cluster.ProtocolRing, other, ledger.Applied, 1},
		{cluster.ProtocolChain, other, ledger.Rejected, 1},
	} {
		timed := 0
		r, call := newRequests(self, func(time.Time) { timed++ }), submit(t.Context(), 1)
		r.await(call)
		batch := &ledger.Summary{Requests: make([]ledger.Request, 1)}
		batch.Origin, batch.Requests[0].Digest = c.origin, call.request.Digest
		r.answer(&ledger.Outcome{Batches: []*ledger.Summary{batch}, Results: [][]ledger.Result{{{Verdict: c.verdict}}}}, c.protocol)
		require.Len(t, call.result, c.answers, "%+v", c)
		require.Equal(t, c.answers, timed)
		require.Equal(t, 1-c.answers, r.sweep())
	}
}

func TestCallersWhoGaveUpAreForgotten(t *testing.T) {
	r := newRequests(0, nil)
	ctx, giveUp := context.WithCancel(t.Context())
	r.await(submit(ctx, 1))
	r.await(submit(ctx, 2))
	r.await(submit(t.Context(), 2))
	require.Equal(t, 2, r.sweep())
	giveUp()
	require.Equal(t, 1, r.sweep())
}
