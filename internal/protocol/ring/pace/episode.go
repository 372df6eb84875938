package pace

import "time"

// An Episode is a run of events with no long break. The zero value has had none.
type Episode struct{ began, last time.Duration }

// Extend counts an event, and returns how long its episode has lasted. After a longer break than that, it begins a new one.
func (e *Episode) Extend(now, longestBreak time.Duration) time.Duration {
	if e.last == 0 || now-e.last > longestBreak {
		e.began = now
	}
	e.last = now
	return now - e.began
}
