package placement

import (
	"math"
	"math/bits"
	"slices"
	"time"
)

// maxExactRegions bounds the exact search, whose work doubles with each region.
const maxExactRegions = 16

// Shortest returns the order of regions with the least Length. A ring starts
// in region 0; a chain may start anywhere. Above 16 regions the result is a
// local optimum (2-opt) that is no longer than the table's own order.
func (t Table) Shortest(shape Shape) []int {
	if len(t.Regions) > maxExactRegions {
		return t.untangle(t.Listed(), shape)
	}
	lengths := t.pathLengths(shape)
	order := make([]int, len(t.Regions))
	next := -1
	if shape == Ring {
		next = 0
	}
	for set := len(lengths) - 1; set != 0; set &^= 1 << next {
		next, _ = t.bestEnd(lengths[set], next)
		order[bits.OnesCount(uint(set))-1] = next
	}
	return order
}

const unreachable = time.Duration(math.MaxInt64 / 2)

// pathLengths is the Held-Karp table: for each set of regions and each region
// in it, the shortest path that covers the set and ends there.
func (t Table) pathLengths(shape Shape) [][]time.Duration {
	lengths := make([][]time.Duration, 1<<len(t.Regions))
	for set := range lengths {
		lengths[set] = slices.Repeat([]time.Duration{unreachable}, len(t.Regions))
		for end := range t.Regions {
			switch rest := set &^ (1 << end); {
			case rest == set:
			case rest != 0:
				_, lengths[set][end] = t.bestEnd(lengths[rest], end)
			case shape == Chain || end == 0:
				lengths[set][end] = 0
			}
		}
	}
	return lengths
}

// bestEnd picks the path that is shortest once it goes on to next, or as it is
// if next is negative.
func (t Table) bestEnd(lengths []time.Duration, next int) (best int, least time.Duration) {
	least = unreachable
	for end, length := range lengths {
		if next >= 0 {
			length += t.RoundTrips[end][next]
		}
		if length < least {
			best, least = end, length
		}
	}
	return best, least
}

// untangle reverses stretches of the order for as long as that shortens it.
func (t Table) untangle(order []int, shape Shape) []int {
	link := func(outside, inside int) time.Duration {
		if shape == Chain && (outside < 0 || outside == len(order)) {
			return 0
		}
		return t.RoundTrips[order[outside%len(order)]][order[inside]]
	}
	start := 0
	if shape == Ring {
		start = 1
	}
	for improved := true; improved; {
		improved = false
		for first := start; first < len(order); first++ {
			for last := first + 1; last < len(order); last++ {
				if link(first-1, last)+link(last+1, first) < link(first-1, first)+link(last+1, last) {
					slices.Reverse(order[first : last+1])
					improved = true
				}
			}
		}
	}
	return order
}
