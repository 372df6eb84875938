// Package multisha computes the SHA-256 digests of many short messages at once.
// One message is a chain of steps that wait for each other, but separate
// messages can run side by side: sixteen in the lanes of AVX-512, or two
// interleaved on the SHA extensions. The standard library serves other
// processors, long or few messages, and builds with the purego tag.
package multisha

//go:generate env GOWORK=off go -C ../../../tools/sha256gen run . -pkg multisha -out ../../internal/base/multisha/sum_amd64.s -stubs ../../internal/base/multisha/sum_amd64.go

import (
	"crypto/sha256"
	"math/bits"
	"sync"

	"github.com/carousel-log/carousel/internal/base/digest"
)

// A Hasher holds messages back until it has enough of about one length to fill
// the lanes. It is not for concurrent use.
type Hasher struct {
	lanes   lanes
	kernels []kernel
	domain  digest.Domain
	// queues[i] holds the messages that take i+1 blocks, and bit i of used is set if it may have any.
	queues [maxBlocks]queue
	used   uint32
	rest   []message // room for Close to join the queues
}

// A message follows the domain's byte. It is in two parts, which saves callers a copy.
type message struct {
	sum        *digest.Digest
	head, body []byte
}

func (m *message) size() int { return 1 + len(m.head) + len(m.body) }

type queue struct {
	messages [maxLanes]message
	count    int
}

var hashers = sync.Pool{New: func() any { return new(Hasher) }}

// New returns a Hasher of messages in one domain. It must be closed.
func New(domain digest.Domain) *Hasher { return newHasher(domain, kernels) }

func newHasher(domain digest.Domain, kernels []kernel) *Hasher {
	h := hashers.Get().(*Hasher)
	h.domain, h.kernels = domain, kernels
	return h
}

// Add sets sum to the digest of the domain, head and body, by the time that
// Close returns. Until then the caller must leave all three alone.
func (h *Hasher) Add(sum *digest.Digest, head, body []byte) {
	blocks := blocksOf(1 + len(head) + len(body))
	if blocks > maxBlocks || len(h.kernels) == 0 {
		h.hashOne(&message{sum, head, body})
		return
	}
	q := &h.queues[blocks-1]
	m := &q.messages[q.count]
	m.sum, m.head, m.body = sum, head, body
	h.used |= 1 << (blocks - 1)
	if q.count++; q.count == maxLanes {
		h.hash(q.messages[:])
		q.empty()
	}
}

// empty also lets go of the callers' buffers, which a pooled Hasher would keep alive.
func (q *queue) empty() {
	clear(q.messages[:q.count])
	q.count = 0
}

// Close hashes the messages that are left. The Hasher must not be used again.
func (h *Hasher) Close() {
	for h.used != 0 {
		longest := bits.Len32(h.used) - 1
		q := &h.queues[longest]
		h.rest = append(h.rest, q.messages[:q.count]...)
		q.empty()
		h.used &^= 1 << longest
	}
	h.hash(h.rest)
	clear(h.rest)
	h.rest = h.rest[:0]
	hashers.Put(h)
}

// hash takes messages in falling order of their number of blocks.
func (h *Hasher) hash(messages []message) {
	for len(messages) > 0 {
		messages = messages[h.hashSome(messages):]
	}
}

// hashSome hashes the first messages with the widest kernel that they keep busy enough, and returns their number.
func (h *Hasher) hashSome(messages []message) int {
	most := blocksOf(messages[0].size())
	for _, k := range h.kernels {
		group, total := messages[:min(k.width, len(messages))], 0
		for i := range group {
			total += blocksOf(group[i].size())
		}
		if total >= k.least*most {
			h.hashGroup(k, group, most)
			return len(group)
		}
	}
	h.hashOne(&messages[0])
	return 1
}

func (h *Hasher) hashGroup(k kernel, group []message, most int) {
	for lane := range group {
		h.lanes.pad(lane, h.lanes.fill(lane, h.domain, &group[lane]))
	}
	h.lanes.run(k, most)
	for lane := range group {
		*group[lane].sum = h.lanes.digests[lane]
	}
}

func (h *Hasher) hashOne(m *message) {
	if m.size() <= laneBytes {
		*m.sum = sha256.Sum256(h.lanes.data[0][:h.lanes.fill(0, h.domain, m)])
		return
	}
	hash := sha256.New()
	hash.Write([]byte{byte(h.domain)})
	hash.Write(m.head)
	hash.Write(m.body)
	hash.Sum(m.sum[:0])
}
