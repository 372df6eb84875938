package origin

// smallRing is the most members whose lap stays short with batches of twice the size.
const smallRing = 16

// batchBytes is the size at which a batch is full. On fast links processors are the limit, and a batch's
// fixed cost counts: with 6 replicas on two cores, twice the size saved 5% of their time.
func (o *Origin) batchBytes() int {
	if o.Pace.FastLinks() && o.Ring.Size() <= smallRing {
		return 2 * o.Pace.BatchBytes()
	}
	return o.Pace.BatchBytes()
}
