package remote

import (
	"context"
	"encoding/binary"
	"io"
	"slices"
	"sync"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/carousel-log/carousel/internal/base/codec"
)

// An outlet is the body of a Submit stream, which the session writes in place of Connect. That
// would copy each message once more, and give its prefix a frame and a system call of its own.
type outlet struct{ *io.PipeWriter }

// outletKey leads from a stream's context to its body.
type outletKey struct{}

func newOutlet(ctx context.Context) (context.Context, outlet) {
	body, writer := io.Pipe()
	return context.WithValue(ctx, outletKey{}, body), outlet{writer}
}

// Sessions share their scratch space, so that an idle one keeps none.
var spareMessages = sync.Pool{New: func() any { return new(codec.Writer) }}

// appendMessages writes submissions in messages of so many each.
func appendMessages(w *codec.Writer, taken []*submission, perMessage int) {
	for some := range slices.Chunk(taken, perMessage) {
		appendMessage(w, some)
	}
}

// requestsField is that of rpc.SubmitRequest.
const requestsField = 1

// appendMessage writes an rpc.SubmitRequest in its envelope.
//
//	| flags: 1 | size of the rest: 4 | the field's tag | size of the requests: varint | requests |
func appendMessage(w *codec.Writer, submissions []*submission) {
	size := 0
	for _, next := range submissions {
		size += next.request.Size()
	}
	*w = binary.BigEndian.AppendUint32(append(*w, 0), uint32(protowire.SizeTag(requestsField)+protowire.SizeBytes(size)))
	*w = protowire.AppendVarint(protowire.AppendTag(*w, requestsField, protowire.BytesType), uint64(size))
	for _, next := range submissions {
		next.request.Encode(w)
	}
}
