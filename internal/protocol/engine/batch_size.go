package engine

const (
	// SlowBatchBytes is small, since batches are relayed whole.
	SlowBatchBytes = 32 << 10
	// FastBatchBytes is large, since each batch has a fixed cost at every replica.
	FastBatchBytes = 256 << 10
	// FastLinkRate is the bytes a second from which links are not the limit.
	FastLinkRate = 50 << 20

	// leastBatchBytes is where the headers of a batch and its request take 2% of a link.
	leastBatchBytes = 8 << 10
	// hopsInSecond is how many full batches a very slow link carries in a second.
	hopsInSecond = 50
)

// BatchBytes is the size at which a batch is full, on links of that many bytes a second.
// A lap takes N times what one link takes for it. Links count as slow until they are measured.
func BatchBytes(rate int) int {
	switch {
	case rate >= FastLinkRate:
		return FastBatchBytes
	case rate == 0:
		return SlowBatchBytes
	}
	return min(max(rate/hopsInSecond, leastBatchBytes), SlowBatchBytes)
}
