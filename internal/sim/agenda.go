package sim

import "time"

type appointment struct {
	at     time.Duration
	serial uint64 // breaks ties, so that the order never depends on the heap's shape
	action func()
}

func (a *appointment) before(b *appointment) bool {
	return a.at < b.at || a.at == b.at && a.serial < b.serial
}

// An agenda is a binary heap of what is yet to happen. Package container/heap
// would allocate for each item, on the simulator's hottest path.
type agenda struct {
	items  []appointment
	serial uint64
}

func (a *agenda) add(at time.Duration, action func()) {
	a.serial++
	added, place := appointment{at, a.serial, action}, len(a.items)
	a.items = append(a.items, added)
	for ; place > 0 && added.before(&a.items[(place-1)/2]); place = (place - 1) / 2 {
		a.items[place] = a.items[(place-1)/2]
	}
	a.items[place] = added
}

func (a *agenda) take() appointment {
	size := len(a.items) - 1
	first, moved, place := a.items[0], a.items[size], 0
	for child := 1; child < size; child = 2*place + 1 {
		if child+1 < size && a.items[child+1].before(&a.items[child]) {
			child++
		}
		if !a.items[child].before(&moved) {
			break
		}
		a.items[place], place = a.items[child], child
	}
	a.items[place] = moved
	a.items[size] = appointment{}
	a.items = a.items[:size]
	return first
}
