package remote

import (
	"encoding/binary"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/proto"

	"github.com/carousel-log/carousel/internal/base/codec"
	"github.com/carousel-log/carousel/internal/rpc"
)

func TestOnlyAnUnpackedSessionGivesEachRequestAMessage(t *testing.T) {
	var taken []*submission
	var each [][]byte
	for _, size := range []int{0, 200, 20_000} {
		entries, err := pack([][]byte{make([]byte, size)})
		require.NoError(t, err)
		next := newSubmission("", entries)
		taken, each = append(taken, next), append(each, codec.Marshal(&next.request))
	}
	for unpacked, want := range map[bool][][]byte{true: each, false: {slices.Concat(each...)}} {
		s := &session{pipeline: &pipeline{Cluster: &Cluster{options: Options{Unpacked: unpacked}}}}
		var rest codec.Writer
		appendMessages(&rest, taken, s.perMessage())
		var got [][]byte
		for len(rest) > 0 {
			var message rpc.SubmitRequest
			end := 5 + binary.BigEndian.Uint32(rest[1:])
			require.NoError(t, proto.Unmarshal(rest[5:end], &message))
			got, rest = append(got, message.Requests), rest[end:]
		}
		require.Equal(t, want, got)
	}
}
