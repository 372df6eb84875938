package wire

import "github.com/carousel-log/carousel/internal/base/digest"

// PrefixDigests returns, for a sealed keyed request, the digests that it would
// have with only its first entry, its first two, and so on. The last is its own.
func (q *Request) PrefixDigests() []digest.Digest {
	sum, digests := digest.Request.Stream(), make([]digest.Digest, len(q.Leaves))
	sum.Add(q.name())
	for i := range q.Leaves {
		sum.Add(q.Leaves[i : i+1]...)
		digests[i] = sum.Digest()
	}
	return digests
}
