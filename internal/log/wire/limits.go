// Package wire defines what replicas send, sign and store: the messages, their
// encodings, their digests and their limits.
package wire

import "github.com/carousel-log/carousel/internal/log/cluster"

// These limits decide what is valid, so every member must have the same ones.
const (
	// MaxEntryBytes bounds one entry.
	MaxEntryBytes = cluster.EntryBytesLimit
	// MaxRequestBytes bounds the packed entries of one request, an atomic group.
	MaxRequestBytes = 4 << 20
	// MaxRequestEntries bounds the entries of one request.
	MaxRequestEntries = 1 << 16
	// MaxBatchRequests bounds the requests of one batch.
	MaxBatchRequests = 4096
	// MaxBatchWeight bounds one batch, and lets the largest request fit.
	MaxBatchWeight = 7 << 20
	// MaxLaneBatches bounds how far one block moves one lane.
	MaxLaneBatches = 1024
	// MaxBlockWeight bounds the batches of one block together.
	MaxBlockWeight = 32 << 20
	// Window bounds a replica's accepted blocks above its committed one.
	Window = 8
	// MaxHistoryBlocks bounds the blocks of one History.
	MaxHistoryBlocks = 8 * Window
	// MaxFetchPieces bounds the batches that one Fetch asks for.
	MaxFetchPieces = 64
	// MaxMessageBytes bounds any encoded message.
	MaxMessageBytes = MaxRequestBytes + 1<<10
)
