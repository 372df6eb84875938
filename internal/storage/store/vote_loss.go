package store

import "github.com/carousel-log/carousel/internal/log/wire"

// A voteLoss says whether the replica may have signed things that it no longer knows of.
type voteLoss struct {
	lost      bool
	wholeFrom uint64 // the first epoch that began after it had caught up again; 0 until it votes
}

// note follows the promises. An epoch that ends after the replica has voted
// again was ended by a change that came after the loss.
func (l *voteLoss) note(promise *wire.Promise) {
	if l.lost && l.wholeFrom == 0 && promise.Voted.Height > 0 {
		l.wholeFrom = promise.Epoch + 1
	}
}

func (l *voteLoss) forgot(epoch uint64) bool {
	return l.lost && (l.wholeFrom == 0 || epoch < l.wholeFrom)
}

// Forgot reports whether the replica was wiped or restored, and the members have not changed since.
func (s *Store) Forgot() bool { return s.voteLoss.forgot(s.ledger.Ring().Epoch) }

// Rebuilding reports whether the replica was wiped or restored, and has not voted since.
func (s *Store) Rebuilding() bool { return s.voteLoss.lost && s.voteLoss.wholeFrom == 0 }
