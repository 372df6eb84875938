package replica

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/log/wire"
)

func TestReadersHearOfALaterCommit(t *testing.T) {
	h, next := newHead(), &wire.Certificate{}
	none, later := h.load()
	require.Nil(t, none)
	h.publish(next)
	<-later
	last, _ := h.load()
	require.Same(t, next, last)
}
