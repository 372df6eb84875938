package api

import (
	"context"

	"github.com/carousel-log/carousel/internal/log/receipt"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/rpc"
	"github.com/carousel-log/carousel/internal/server/api/quota"
)

// A Log is what LogService is served from: one replica, or a gateway's verifying client.
// Its errors carry the code to answer with, or else say that the context ended.
type Log interface {
	// Append adds an atomic group, once for each key that is not empty, and returns its first index.
	Append(ctx context.Context, key string, entries wire.Entries) (uint64, error)
	// NewSequence returns a way to append groups in order, which lasts until ctx ends.
	NewSequence(ctx context.Context) Sequence
	// Length returns how many entries have committed.
	Length(ctx context.Context) (uint64, error)
	// Await waits until the entry at an index has committed, and returns a length that covers it.
	Await(ctx context.Context, index uint64) (uint64, error)
	// Read visits the first of count committed entries, and as many more as suits it, until visit returns false.
	// An entry's bytes last only as long as the visit.
	Read(ctx context.Context, from, count uint64, visit func(entry []byte) bool) error
	// Receipt returns one that the cluster file of the given epoch, or of a later one, can check.
	Receipt(ctx context.Context, index, epoch uint64) (*receipt.Receipt, error)
	Status(ctx context.Context, request *rpc.StatusRequest) (*rpc.StatusResponse, error)
	// Ready returns why clients should go elsewhere.
	Ready(ctx context.Context) error
}

// A Sequence queues a group behind those of earlier calls, and is for one goroutine.
// If a group fails, none after it is in the log without it.
type Sequence func(ctx context.Context, entries wire.Entries) (Outcome, error)

// An Outcome waits for a group's first index.
type Outcome func(ctx context.Context) (uint64, error)

// logService serves a Log to callers who trust the server.
type logService struct {
	Log
	receipts *quota.Turns
}
