package replica

import (
	"sync"
	"time"
)

// growthSeconds is how many of the seconds in which the log grew are remembered.
const growthSeconds = 64

// growth remembers when the log passed its recent lengths, which a cosignature states.
type growth struct {
	mutex  sync.Mutex
	begun  bool
	floor  uint64 // the shortest length that is remembered
	length uint64
	steps  []growthStep
}

type growthStep struct {
	second int64
	length uint64 // at that second's end
}

// record notes the committed length. Of a store that has just been opened, no past is known.
func (g *growth) record(length uint64, now time.Time) {
	g.mutex.Lock()
	defer g.mutex.Unlock()
	switch last := len(g.steps) - 1; {
	case !g.begun || length < g.length:
		g.begun, g.floor, g.steps = true, length, nil
	case length == g.length:
	case last >= 0 && g.steps[last].second == now.Unix():
		g.steps[last].length = length
	default:
		if g.steps = append(g.steps, growthStep{now.Unix(), length}); len(g.steps) > growthSeconds {
			g.floor, g.steps = g.steps[0].length, g.steps[1:]
		}
	}
	g.length = length
}

func (g *growth) outgrown(length uint64, now time.Time) (at time.Time, known bool) {
	g.mutex.Lock()
	defer g.mutex.Unlock()
	for _, step := range g.steps {
		if step.length > length {
			return time.Unix(step.second, 0), length >= g.floor
		}
	}
	return now, length >= g.floor
}

// Outgrown implements api.Tree.
func (s *Server) Outgrown(length uint64) (at time.Time, known bool) {
	return s.head.growth.outgrown(length, time.Now())
}
