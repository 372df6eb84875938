package wire

import "github.com/carousel-log/carousel/internal/base/codec"

// A StraightRun says which batches of its own lane the sender sends straight to
// every voter, so that nobody relays them. It exists from format 2 on.
type StraightRun struct {
	Epoch uint64
	First uint64 // timestamp
	Last  uint64 // 0 while the run goes on
}

// Holds reports whether a batch of the sender's belongs to the run.
func (s *StraightRun) Holds(batch *BatchHeader) bool {
	return s.First > 0 && batch.Epoch == s.Epoch && batch.Timestamp >= s.First && (s.Last == 0 || batch.Timestamp <= s.Last)
}

// Encode writes s.
func (s *StraightRun) Encode(w *codec.Writer) {
	w.U64(s.Epoch)
	w.U64(s.First)
	w.U64(s.Last)
}

// Decode reads s.
func (s *StraightRun) Decode(r *codec.Reader) { s.Epoch, s.First, s.Last = r.U64(), r.U64(), r.U64() }

// Kind returns KindStraightRun.
func (*StraightRun) Kind() Kind { return KindStraightRun }
