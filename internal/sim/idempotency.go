package sim

import "github.com/carousel-log/carousel/internal/log/cluster"

// keyAccount is the checker's own account of which idempotency keys must still hold.
type keyAccount struct {
	counted   int // requests that count against the limit on keys
	forgotten int // of those, from the first on
}

// land notes a request that entered the log, and returns its serial.
func (k *keyAccount) land(ring *cluster.Ring, keyed bool) (serial int) {
	serial, limit := k.counted, int(ring.Remembered)
	if ring.Format >= 2 {
		limit *= 8
	}
	if keyed || ring.Format < 2 {
		k.counted++
	}
	k.forgotten = max(k.forgotten, k.counted-limit)
	return serial
}

// repeatKey sends an earlier keyed call again, as a caller does that crashed and knows only its key.
func (c *clients) repeatKey(to *machine) *call {
	w := c.world
	earlier := pick(w.random, c.keyed...)
	request := *earlier.request
	request.Since = w.checker.length()
	return c.place(&call{request: &request, previous: earlier.previous}, to)
}
