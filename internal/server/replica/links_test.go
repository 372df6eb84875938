package replica

import (
	"log/slog"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/ring/ringtest"
	"github.com/carousel-log/carousel/internal/protocol/snapshot"
)

type mute struct{}

func (mute) Now() time.Duration            { return 0 }
func (mute) Send(cluster.ID, wire.Message) {}

func TestAPeerThatFloodsAServiceIsPaused(t *testing.T) {
	r := ringtest.New(t, 6, 2)
	exchange := snapshot.NewExchange(mute{}, wire.TopicState, 2, r.Ring, slog.New(slog.DiscardHandler))
	s := &Server{engine: r.Engine, services: map[wire.Topic]func(cluster.ID, []byte) time.Duration{wire.TopicState: exchange.Receive}}
	ask := &wire.Extension{Topic: wire.TopicState, Body: make([]byte, 17)}
	for range 100 {
		links{s}.Receive(3, ask)
	}
	require.Empty(t, r.Paused)
	for range 3000 { // too few, if the answers were free
		links{s}.Receive(3, ask)
	}
	require.NotZero(t, r.Paused[3])
}
