package apply

import (
	"time"

	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/settings/config"
)

const minStride = 16

// A pace bounds the saves that a replica makes for itself. They take at most about one
// part in busyShare of the time, and one in quietShare when entries only trickle in.
type pace struct{ minPeriod, busyShare, quietShare time.Duration }

var usualPace = pace{minPeriod: time.Second, busyShare: 20, quietShare: 100}

// A schedule says when to save the state. States can be compared only after the
// same number of entries, so it picks numbers that other replicas pick too: the
// end of a quiet log, and multiples of a power of two. Each replica suits that
// power to its own speed, and any two still meet at multiples of the larger.
type schedule struct {
	pace
	retention config.Retention
	size      uint64 // of the last image

	stride   uint64
	strideAt time.Time // of the last save at a multiple,
	shrunkAt time.Time // or the stride's last halving

	cost           time.Duration // of the last save
	savedAt        time.Time
	entries, bytes uint64 // applied since then

	seen   uint64 // the position at the last look,
	seenAt time.Time
}

func newSchedule(pace pace, retention config.Retention, now time.Time) schedule {
	return schedule{pace: pace, retention: retention, stride: minStride, strideAt: now, shrunkAt: now, seenAt: now}
}

func (s *schedule) period() time.Duration { return max(s.minPeriod, s.busyShare*s.cost) }

// applied counts an entry, and reports whether a save is due.
func (s *schedule) applied(position uint64, bytes int, clock func() time.Time) bool {
	s.entries, s.bytes = s.entries+1, s.bytes+uint64(bytes)+wire.EntryOverhead
	if position%s.stride == 0 {
		now := clock()
		if s.shrunkAt = now; now.Sub(s.strideAt) >= s.period() {
			s.strideAt = now
			return true
		}
		s.stride *= 2
	}
	return s.outgrown() && clock().Sub(s.savedAt) >= 2*s.period() // the multiples usually come sooner
}

// outgrown reports whether the last image holds retention back. A state that is
// larger than the limit waits for as much log, or saving it would be all the work.
func (s *schedule) outgrown() bool {
	limit := s.retention
	return s.bytes >= s.size && (limit.Entries > 0 && s.entries > limit.Entries/2 || limit.Bytes > 0 && s.bytes > uint64(limit.Bytes)/2)
}

// idle is called now and then, and reports whether the log has been quiet for long enough.
func (s *schedule) idle(position uint64, now time.Time) bool {
	if now.Sub(s.shrunkAt) > 2*s.period() {
		s.stride, s.shrunkAt = max(minStride, s.stride/2), now
	}
	if position != s.seen {
		s.seen, s.seenAt = position, now
	}
	return now.Sub(s.seenAt) >= s.minPeriod/2 && now.Sub(s.savedAt) >= max(s.minPeriod, s.quietShare*s.cost)
}

// saved follows each attempt.
func (s *schedule) saved(began, ended time.Time) {
	s.cost, s.savedAt, s.entries, s.bytes = ended.Sub(began), ended, 0, 0
}
