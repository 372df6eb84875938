package replica

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/log/wire"
)

type noLease struct{}

func (noLease) Retain()  {}
func (noLease) Release() {}

func TestAPeersBatchesAreDeliveredInOrder(t *testing.T) {
	h, earlier := newHashers(parallelCores), make(chan struct{})
	h.last[1] = earlier
	var delivered []int
	prepared := make(chan struct{})
	h.run(1, &wire.Batch{Lease: noLease{}}, func() { <-prepared }, func() { delivered = append(delivered, 1) })
	h.run(1, &wire.Batch{Lease: noLease{}}, func() { close(prepared) }, func() { delivered = append(delivered, 2) })
	require.True(t, h.busy(1))
	require.False(t, h.busy(2))
	close(earlier)
	h.wait(1)
	require.Equal(t, []int{1, 2}, delivered)
}
