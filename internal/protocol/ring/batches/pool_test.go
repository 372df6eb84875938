package batches_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/protocol/ring/ringtest"
)

func TestABatchIsReadBackUntilItsLaneMovesPastIt(t *testing.T) {
	r := ringtest.New(t, 6, 2)
	o := r.Others()
	batch := o.Batch(4)
	require.NotNil(t, r.Batches.Open(batch))
	held := r.Batches.Keep(batch)
	require.Equal(t, batch.Bytes(), r.Batches.Read(held.Location).Bytes())

	r.Deliver(1, o.Commit(batch)...)
	require.Nil(t, r.Batches.Open(batch))
	require.Nil(t, r.Batches.Held(batch.Digest()))
}

func TestPruningKeepsWhatIsAcceptedOfALiarsLane(t *testing.T) {
	r := ringtest.New(t, 6, 2)
	o := r.Others()
	accepted, beyond, honest := o.Batch(4), o.Batch(4), o.Batch(5)
	r.Deliver(1, accepted, beyond, honest, o.Propose(accepted))
	r.Batches.Prune(r.Blocks.Accepted(), func(id cluster.ID) bool { return id == 4 })
	require.NotNil(t, r.Batches.Held(accepted.Digest()))
	require.Nil(t, r.Batches.Held(beyond.Digest()))
	require.NotNil(t, r.Batches.Held(honest.Digest()))
}
