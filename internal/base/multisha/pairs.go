package multisha

import "github.com/carousel-log/carousel/internal/base/digest"

const pairBytes = 1 + 2*digest.Size

// Pairs sets sums[i] to the digest of the domain, halves[2i] and halves[2i+1].
// The two slices may begin at the same place.
func Pairs(sums []digest.Digest, domain digest.Domain, halves []digest.Digest) {
	if len(sums) > 0 {
		h := New(domain)
		h.pairs(sums, halves)
		h.Close()
	}
}

// pairs needs no queue, and pads each lane only once, because all its messages have one size.
func (h *Hasher) pairs(sums, halves []digest.Digest) {
	l := &h.lanes
	for lane := range min(len(sums), maxLanes) {
		l.data[lane][0] = byte(h.domain)
		l.pad(lane, pairBytes)
	}
	for _, k := range h.kernels {
		for len(sums) >= k.least {
			count := min(k.width, len(sums))
			for lane := range count {
				*(*digest.Digest)(l.data[lane][1:]) = halves[2*lane]
				*(*digest.Digest)(l.data[lane][1+digest.Size:]) = halves[2*lane+1]
			}
			l.run(k, blocksOf(pairBytes))
			for lane := range count {
				sums[lane] = l.digests[lane]
			}
			sums, halves = sums[count:], halves[2*count:]
		}
	}
	for i := range sums {
		h.hashOne(&message{&sums[i], halves[2*i][:], halves[2*i+1][:]})
	}
}
