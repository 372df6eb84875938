package pacemaker_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/ring/ringtest"
)

func TestOnlyASequencerThatHasLeftACallUnansweredForATimeoutIsNotWaitedFor(t *testing.T) {
	for name, c := range map[string]struct{ answers, early, passedOver bool }{
		"silent": {passedOver: true}, "it answers": {answers: true}, "it was called lately": {early: true},
	} {
		t.Run(name, func(t *testing.T) {
			r := ringtest.New(t, 11, 2)
			o, next := r.Others(), r.Ring.Sequencer(3)
			r.Deliver(1, o.Complaints(1, 6, 7, 8))
			_, called := ringtest.Take[*wire.Vector](r)
			require.Contains(t, called, next)
			if r.Pass(r.Pace.Timeout() - time.Millisecond); !c.early {
				r.Pass(time.Millisecond)
			}
			if c.answers {
				r.Receive(next, &wire.Vector{Lanes: make([]uint64, 11)})
			}
			require.NoError(t, r.Pacemaker.Receive(o.Complaints(2, 6, 7, 8)))
			r.Drain()
			require.Equal(t, c.passedOver, complained(r))
		})
	}
}

func TestACallIsAnsweredOnce(t *testing.T) {
	r := ringtest.New(t, 11, 2)
	r.Deliver(1, r.Others().Complaints(1, 6, 7, 8))
	r.Drain()
	for range 3 {
		r.Receive(9, &wire.Vector{Current: 2, Lanes: make([]uint64, 11)})
	}
	answers, _ := ringtest.Take[*wire.Vector](r)
	require.Len(t, answers, 1)
}

func TestACallIsAnsweredAgainOnANewLink(t *testing.T) {
	r := ringtest.New(t, 11, 2)
	r.Deliver(1, r.Others().Complaints(1, 6, 7, 8))
	call := &wire.Vector{Current: 2, Lanes: make([]uint64, 11)}
	r.Receive(9, call)
	r.Connected(9)
	r.Drain()
	r.Receive(9, call)
	answers, _ := ringtest.Take[*wire.Vector](r)
	require.Len(t, answers, 1)
}
