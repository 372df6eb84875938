package engine_test

import (
	"errors"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/log/wire/wiretest"
	"github.com/carousel-log/carousel/internal/protocol/engine"
)

func TestAStepWakesForTheSoonestTimeAndStopsAtAnError(t *testing.T) {
	env, broken := new(engine.Env), errors.New("broken")
	next, err := env.Run(10, 100, []func(){
		func() { require.True(t, env.Due(10)) },
		func() { require.False(t, env.Due(50)) },
		func() { require.False(t, env.Due(30)) },
		func() { env.Failed(broken) },
		func() { t.Error("a phase ran after the error") },
	})
	require.EqualValues(t, 30, next)
	require.ErrorIs(t, err, broken)
}

func TestEverySignatureThatIsCheckedCountsAsWork(t *testing.T) {
	env, ring := new(engine.Env), wiretest.Ring(11, 1)
	certificate := wiretest.Certificate(ring, wire.Header{Height: 1})
	require.NoError(t, certificate.Verify(env.Metered(ring)))
	require.Equal(t, 5*engine.SignatureCost, env.TakeSpent())
	require.NoError(t, certificate.Verify(ring))
	require.Zero(t, env.TakeSpent())
}
