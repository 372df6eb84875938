package transport

import (
	"math"
	"sync"
	"time"
)

const (
	// standingQueue is how long every link in use must queue before that is the uplink's doing.
	standingQueue = 400 * time.Millisecond
	// sampleGap is how far apart samples may be while the uplink is full.
	sampleGap = time.Second
	// limitDoubles is how fast a limit fades while nothing comes near it. So a link
	// that has recovered is tried again, in steps that cost little if it has not.
	limitDoubles = 10 * time.Second
	// A limit holds while the load is nearLimit of it, for up to limitHolds after the queue that showed it.
	// That queue may have been a stall, on a link that is far faster than its load.
	nearLimit  = 1.0 / 4
	limitHolds = time.Minute
)

// A sample is what one link has delivered since its last.
type sample struct {
	bytes  int
	rate   int64 // while it had bytes under way
	queued bool
}

// A run is the samples of one link in a standing queue.
type run struct{ bytes, seconds float64 }

// An uplink finds the most that the links carry together. Their rates alone cannot show that: a distant
// link that never queues delivers just what it is given, and a shaper lets a burst through at any rate.
type uplink struct {
	mutex     sync.Mutex
	queued    map[*probe]run // the links that have queued
	since     time.Time      // without a break
	sampledAt time.Time
	freeAt    map[*probe]time.Time // when each link that is in use last had no queue

	limit   float64
	limitAt time.Time // when the load was last near it
	shownAt time.Time
	shownBy map[*probe]run // the links that it was measured on

	sent   int // by all links
	sentAt time.Time
	load   float64 // the rate of that, in the last span
}

func (u *uplink) add(p *probe, s sample, now time.Time) {
	u.mutex.Lock()
	defer u.mutex.Unlock()
	u.followLoad(s.bytes, now)
	if !s.queued {
		if u.queued = nil; u.freeAt == nil {
			u.freeAt = map[*probe]time.Time{}
		}
		u.freeAt[p] = now
		return
	}
	if u.queued == nil || now.Sub(u.sampledAt) > sampleGap {
		u.queued, u.since = map[*probe]run{}, now
	}
	sum := u.queued[p]
	u.queued[p], u.sampledAt = run{sum.bytes + float64(s.bytes), sum.seconds + float64(s.bytes)/float64(s.rate)}, now
	if now.Sub(u.since) < standingQueue {
		return
	}
	if u.speaksForAll(u.queued, now) {
		total := 0.0
		for _, sum := range u.queued {
			total += sum.bytes / sum.seconds
		}
		// One lost packet can stall a link for the whole span.
		u.limit, u.limitAt, u.shownAt, u.shownBy = max(total, u.limit*3/4, u.load), now, now, u.queued
	}
	u.queued = nil
}

// speaksForAll reports whether no other link has lately been free. Or one peer could set the limit, by being slow.
func (u *uplink) speaksForAll(links map[*probe]run, now time.Time) bool {
	all := true
	for p, at := range u.freeAt {
		if now.Sub(at) > bestLasts {
			delete(u.freeAt, p)
		} else if _, among := links[p]; !among {
			all = false
		}
	}
	return all
}

// followLoad keeps the limit above what the links deliver, and from fading while they come near it.
func (u *uplink) followLoad(bytes int, now time.Time) {
	span := now.Sub(u.sentAt)
	if u.sent += bytes; span < sampleGap {
		return
	}
	load, limit := float64(u.sent)/span.Seconds(), u.faded(now)
	u.sent, u.sentAt, u.load = 0, now, load
	holds := load >= nearLimit*limit && now.Sub(u.shownAt) < limitHolds && u.speaksForAll(u.shownBy, now)
	if limit > 0 && (holds || load > limit) {
		u.limit, u.limitAt = max(limit, load), now
	}
}

// faded returns the limit, or 0 if there is none.
func (u *uplink) faded(now time.Time) float64 {
	if u.limit == 0 {
		return 0
	}
	return min(u.limit*math.Exp2(float64(max(0, now.Sub(u.limitAt)-2*sampleGap))/float64(limitDoubles)), fastRate)
}

// most returns the limit in bytes a second, or 0.
func (u *uplink) most(now time.Time) int64 {
	u.mutex.Lock()
	defer u.mutex.Unlock()
	return int64(u.faded(now))
}

// bound holds a link's rate to the limit, if that link helped to show it. From fastRate on no limit matters.
func (u *uplink) bound(p *probe, rate int64, now time.Time) int64 {
	u.mutex.Lock()
	defer u.mutex.Unlock()
	if _, shown := u.shownBy[p]; shown && u.faded(now) < fastRate {
		return min(rate, int64(u.faded(now)))
	}
	return rate
}
