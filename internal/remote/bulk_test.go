package remote

import (
	"bytes"
	"testing"

	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/proto"

	"github.com/carousel-log/carousel/internal/rpc"
)

func TestABulkAnswerIsReadInPlaceUnlessItIsPadded(t *testing.T) {
	for padding, inPlace := range map[int]bool{10: true, 10_000: false} {
		want := &rpc.FetchResponse{Entries: make([]byte, 1000), Salts: make([]byte, padding), Proof: &rpc.Proof{Path: []byte("path")}}
		encoded, err := proto.Marshal(want)
		require.NoError(t, err)
		got, err := decodeFetched(bytes.NewBuffer(encoded))
		require.NoError(t, err)
		require.True(t, proto.Equal(want, got.FetchResponse))
		for _, end := range []int{0, 1, 2, 500, len(encoded) - 1} {
			_, err := decodeFetched(bytes.NewBuffer(encoded[:end]))
			require.Error(t, err, "cut short at %d", end)
		}
		encoded[500] = 1
		require.Equal(t, inPlace, bytes.Contains(got.Entries, []byte{1}))
	}
}
