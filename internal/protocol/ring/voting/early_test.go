package voting_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/protocol/ring/ringtest"
)

func TestARelayIsNotChargedForAProposalThatTheSequencerHoldsBack(t *testing.T) {
	r := ringtest.New(t, 31, 2)
	o := r.Others()
	quorum := o.Votes(o.Propose(o.Batch(4)), r.Ring.Quorum())
	for range 300 { // as many blocks
		r.Receive(3, quorum)
	}
	require.Empty(t, r.Paused)
}

func TestEarlyForgeriesAreChargedToTheirSenderOnceTheyAreChecked(t *testing.T) {
	r := ringtest.New(t, 31, 2)
	o := r.Others()
	r.Peers.Charge(r.Peers.Get(3), 98300*time.Microsecond) // with its link, nearly all of its burst
	proposal := o.Propose(o.Batch(4))
	forged := o.Votes(proposal, r.Ring.Quorum())
	for i := range forged.Votes {
		forged.Votes[i].Signature[40]++
	}
	r.Receive(3, forged)
	require.Empty(t, r.Paused)
	r.Receive(0, proposal)
	require.Len(t, r.Paused, 1)
	require.NotZero(t, r.Paused[3])
}
