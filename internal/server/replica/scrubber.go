package replica

import (
	"log/slog"
	"sync"
	"time"

	"github.com/carousel-log/carousel/internal/protocol/engine"
	"github.com/carousel-log/carousel/internal/server/metrics"
	"github.com/carousel-log/carousel/internal/storage/store"
)

const (
	// A scrub reads at most this many bytes a second, and the replicas of one host together the second.
	scrubRate     = 8 << 20
	hostScrubRate = 48 << 20
	scrubStep     = 250 * time.Millisecond
	// repairStep is the pace while a scrub meets damage, which is seldom alone.
	repairStep = 50 * time.Millisecond

	// Between passes, a scrubber rests so many times as long as the last one took.
	restShare = 4
	leastRest = 20 * time.Second
	mostRest  = 24 * time.Hour
)

// A scrubber checks the stored log again and again, so that damage is found while peers still have good copies.
type scrubber struct {
	rate int
	log  *slog.Logger

	reader *store.Reader
	pass   *store.Scrub // nil between passes
	began  time.Time

	mutex   sync.Mutex
	totals  metrics.Scrubs
	waiting bool // for a repair
}

// step returns how long to wait before the next, and whether the engine has something to do.
func (c *scrubber) step(reader *store.Reader, now time.Time) (wait time.Duration, damaged bool) {
	if c.pass == nil || c.reader != reader {
		c.reader, c.pass, c.began = reader, reader.Scrub(), now
	}
	pass, before := c.pass, c.pass.ScrubCounts
	done, err := pass.Step(c.rate / int(time.Second/scrubStep))
	c.mutex.Lock()
	defer c.mutex.Unlock()
	c.totals.Bytes += pass.Bytes - before.Bytes
	c.totals.Found += pass.Found - before.Found
	c.totals.Unrepaired = max(c.totals.Unrepaired, pass.Unrepaired)
	c.waiting = pass.Waiting()
	damaged = c.waiting || pass.Found > before.Found
	switch {
	case err != nil:
		c.log.Warn("cannot check the stored log", "cause", err)
		return leastRest, damaged
	case done:
		return c.finish(now), damaged
	case damaged:
		return repairStep, true
	}
	// One record may be larger than a step's share.
	return max(scrubStep, time.Duration(pass.Bytes-before.Bytes)*time.Second/time.Duration(c.rate)), false
}

// finish needs the mutex.
func (c *scrubber) finish(now time.Time) (rest time.Duration) {
	pass := c.pass
	c.pass, c.totals.Passes, c.totals.Unrepaired = nil, c.totals.Passes+1, pass.Unrepaired
	if pass.Found > 0 {
		c.log.Warn("a check of the stored log found damage", "places", pass.Found, "unrepaired", pass.Unrepaired)
		return leastRest
	}
	return min(max(restShare*now.Sub(c.began), leastRest), mostRest)
}

// counts also returns the least number of places that await repair.
func (c *scrubber) counts() (totals metrics.Scrubs, damaged int) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if damaged = int(c.totals.Unrepaired); c.waiting {
		damaged++
	}
	return c.totals, damaged
}

// scrub runs until the server stops. It rests while no engine runs, which alone can ask for repairs.
func (s *Server) scrub() {
	for wait := time.Duration(0); s.sleep(wait); {
		s.mutex.Lock()
		running, damaged := s.engine != nil, false
		s.mutex.Unlock()
		if wait = tick; running {
			_ = s.reading(func(reader *store.Reader) error { // with no store, it tries again
				wait, damaged = s.scrubber.step(reader, time.Now())
				return nil
			})
		}
		if damaged {
			s.drive(func(engine.Engine) {})
		}
	}
}
