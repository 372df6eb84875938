package index

import (
	"errors"

	"github.com/carousel-log/carousel/internal/gateway/kafka/envelope"
)

// remembered is how many batches an idempotent producer may have in flight.
const remembered = 5

// The reasons why a batch is not in its partition.
var (
	ErrOutOfOrder = errors.New("the batch does not follow the producer's last one in this partition")
	ErrFenced     = errors.New("the producer has written to this partition with a later epoch")
)

// A producerRow is what one idempotent producer has written to one partition.
// The zero row expects record 0 of any epoch.
type producerRow struct {
	Epoch   int16
	Next    int32                   // the number that it must send next
	Batches [remembered]producedRow // the latest first
}

type producedRow struct {
	Number, Count int32
	Index         uint64 // of the first record's entry
}

// admit counts a record if it is the next one. So a retry adds nothing, and no
// batch overtakes one that was lost. A batch counts only from its first record.
func (p *producerRow) admit(r *envelope.Record, index uint64) bool {
	s, latest := r.Sequence, &p.Batches[0]
	if r.First && s.Epoch > p.Epoch && s.Number == 0 {
		*p = producerRow{Epoch: s.Epoch}
	}
	switch {
	case s.Epoch != p.Epoch || s.Number != p.Next:
		return false
	case r.First:
		copy(p.Batches[1:], p.Batches[:])
		*latest = producedRow{Number: s.Number, Index: index}
	case latest.Count == 0 || index != latest.Index+uint64(latest.Count):
		return false
	}
	latest.Count++
	p.Next = s.Plus(1).Number
	return true
}

// find returns the index at which a batch was admitted.
func (p *producerRow) find(first envelope.Sequence, count int32) (uint64, error) {
	if first.Epoch < p.Epoch {
		return 0, ErrFenced
	}
	for _, b := range p.Batches {
		if first.Epoch == p.Epoch && b.Number == first.Number && b.Count == count {
			return b.Index, nil
		}
	}
	return 0, ErrOutOfOrder
}

// Produced returns the offset of one of a producer's last batches in a partition.
func (x *Index) Produced(topic string, number int32, first envelope.Sequence, count int32) (int64, error) {
	var producer producerRow
	err := x.within(topic, number, func(p partition) error {
		get(x, producers, p.keyWith(first.Producer), &producer)
		return nil
	})
	if err != nil {
		return -1, err
	}
	index, err := producer.find(first, count)
	if err != nil {
		return -1, err
	}
	return x.OffsetOf(topic, number, index)
}
