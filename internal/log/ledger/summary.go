package ledger

import (
	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
)

// A Check is an application's rule for entries. It must give the same answer at
// every replica and for all time, and be safe for concurrent use. Nil allows all.
type Check func(entry []byte) error

// Request returns why a request breaks the rule.
func (check Check) Request(request *wire.Request) error {
	if check == nil || request.Kind == wire.MemberChange || request.Opens() {
		return nil
	}
	for _, entry := range request.Entries.All() {
		if err := check(entry); err != nil {
			return err
		}
	}
	return nil
}

// A Summary is all of a batch that ordering needs. The payload stays on disk.
type Summary struct {
	wire.BatchHeader
	Digest   digest.Digest
	Weight   int
	Requests []Request

	work int // see Room
}

// A Request is a wire.Request without its payload.
type Request struct {
	Digest digest.Digest
	After  digest.Digest
	Since  uint64
	Keyed  bool
	Leaves []digest.Digest // nil for a change or a rejected request

	next *cluster.Membership // what a valid change asks for
}

// Summarize judges each request of a batch of the ring's epoch. The summary
// shares no bytes with the batch.
func Summarize(ring *cluster.Ring, batch *wire.Batch, check Check) *Summary {
	s := &Summary{batch.BatchHeader, batch.Digest(), batch.Weight(), make([]Request, len(batch.Requests)), workOf(batch)}
	for i := range batch.Requests {
		full := &batch.Requests[i]
		s.Requests[i] = Request{Digest: full.Digest, After: full.After, Since: full.Since, Keyed: full.Kind == wire.Keyed}
		if full.Kind == wire.MemberChange {
			if change, err := full.Change(); err == nil && change.Verify(ring) == nil {
				s.Requests[i].next = &change.Next
			}
		} else if (ring.Format < 2 || !full.Miscounted()) && full.OverLimit(&ring.Membership) == nil && check.Request(full) == nil {
			s.Requests[i].Leaves = full.Leaves
		}
	}
	return s
}

// Tip names the batch.
func (s *Summary) Tip() wire.Tip {
	return wire.Tip{Origin: s.Origin, Timestamp: s.Timestamp, Digest: s.Digest}
}

// Follows reports whether the batch comes right after tip in the same lane.
func (s *Summary) Follows(tip wire.Tip) bool {
	return s.Origin == tip.Origin && s.Timestamp == tip.Timestamp+1 && s.Previous == tip.Digest
}
