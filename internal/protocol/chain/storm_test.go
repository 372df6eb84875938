package chain

import (
	"flag"
	"fmt"
	"testing"

	"github.com/carousel-log/carousel/internal/log/cluster"
)

var seeds = flag.Uint64("seeds", 50, "how many storms TestStorms runs")

// TestStorms mixes appends with power cuts, lost links, freezes and changes of
// the members. Then all heals, and the chain must commit again with nothing lost.
func TestStorms(t *testing.T) {
	for seed := range *seeds {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			w := newWorld(t, seed, 2+int(seed%4))
			// An operator who removes every member has two logs, so one is never removed.
			kept := w.pick()
			for i := range 150 {
				w.disturb(kept, i)
				for range w.random.IntN(12) {
					w.advance()
				}
			}
			w.calm()
			kept.commit("last")
			w.calm()
			w.converge()
		})
	}
}

func (w *world) pick() *machine { return w.machines[w.random.IntN(len(w.machines))] }

func (w *world) disturb(kept *machine, turn int) {
	m, other, roll := w.pick(), w.pick(), w.random.IntN(100)
	switch {
	case m.member == nil:
		m.start()
		w.heal()
	case m.frozen:
		m.frozen = false
	case roll < 10:
		m.crash()
	case roll < 11:
		for _, each := range w.machines {
			each.crash()
		}
	case roll < 17:
		m.cut(other)
	case roll < 30:
		w.heal()
	case roll < 34:
		m.frozen = true
	case roll < 37 && other != kept:
		m.remove(other.id)
	case roll < 39:
		m.admit(cluster.Joining, w.random.IntN(len(w.history.Latest().Members)+1))
	default:
		m.add(fmt.Sprint("entry ", turn-w.random.IntN(2)))
	}
	w.installNewcomers()
}

func (w *world) installNewcomers() {
	for len(w.machines) < int(w.history.Latest().NextID) {
		w.install()
	}
}

func (w *world) calm() {
	w.installNewcomers()
	for _, m := range w.machines {
		if m.frozen = false; m.member == nil {
			m.start()
		}
	}
	w.heal()
}
