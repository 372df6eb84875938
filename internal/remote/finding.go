package remote

import "slices"

// A finding is the keyed requests that a replica says are in the log: their places
// in the question, in rising order, and the index of each one's first entry.
type finding struct {
	places  []uint32
	indexes []uint64
}

func (f finding) equal(other finding) bool {
	return slices.Equal(f.places, other.places) && slices.Equal(f.indexes, other.indexes)
}

// leading returns how many of the first requests were found.
func (f finding) leading() (count int) {
	for count < len(f.places) && f.places[count] == uint32(count) {
		count++
	}
	return count
}

// keep returns the part of f that passes a test.
func (f finding) keep(test func(place uint32, index uint64) bool) (kept finding) {
	for i, place := range f.places {
		if test(place, f.indexes[i]) {
			kept.places, kept.indexes = append(kept.places, place), append(kept.indexes, f.indexes[i])
		}
	}
	return kept
}

// below returns the requests that begin in a log of that length.
func (f finding) below(length uint64) finding {
	return f.keep(func(_ uint32, index uint64) bool { return index < length })
}

// common returns the requests that other finds too, at the same index.
func (f finding) common(other finding) finding {
	return f.keep(func(place uint32, index uint64) bool {
		i, found := slices.BinarySearch(other.places, place)
		return found && other.indexes[i] == index
	})
}

func rising(places []uint32) bool {
	for i := 1; i < len(places); i++ {
		if places[i] <= places[i-1] {
			return false
		}
	}
	return true
}
