package engine

const (
	// SlowBatchBytes is small, since batches are relayed whole.
	SlowBatchBytes = 32 << 10
	// FastBatchBytes is large, since each batch has a fixed cost at every replica.
	FastBatchBytes = 256 << 10
	// FastLinkRate is the bytes a second from which links are not the limit.
	FastLinkRate = 50 << 20
)
