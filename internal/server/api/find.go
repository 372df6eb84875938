package api

import (
	"context"

	"connectrpc.com/connect"

	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/rpc"
)

const (
	// findRequests is more than the entries of a keyed piece, each of which may end a request.
	findRequests   = 2048
	requestIDBytes = len(ledger.RequestID{})
	// findBytes bounds the body of a call to Find.
	findBytes = findRequests*requestIDBytes + 1<<10
)

// A KeyTable is the idempotency keys that a replica remembers.
type KeyTable interface {
	// Find looks keyed requests up in the committed log, whose length it returns too.
	Find(ids []ledger.RequestID) (found []Found, length uint64)
	// Keys says how far back the keys reach.
	Keys() ledger.KeyReach
}

// A Found request is in the log.
type Found struct {
	Place int    // among those asked about
	First uint64 // the index of its first entry
}

// FindIn is KeyTable.Find on a ledger.
func FindIn(l *ledger.Ledger, ids []ledger.RequestID) (found []Found, length uint64) {
	for place, id := range ids {
		if first, known := l.FindKeyed(id); known {
			found = append(found, Found{place, first})
		}
	}
	return found, l.Head().Block.Length
}

func (s proofService) Find(_ context.Context, message *rpc.FindRequest) (*rpc.FindResponse, error) {
	if size := len(message.Requests); size%requestIDBytes != 0 || size > findRequests*requestIDBytes {
		return nil, failf(connect.CodeInvalidArgument, "give at most %d requests, of %d bytes each", findRequests, requestIDBytes)
	}
	ids := make([]ledger.RequestID, len(message.Requests)/requestIDBytes)
	for i := range ids {
		ids[i] = ledger.RequestID(message.Requests[i*requestIDBytes:])
	}
	found, length := s.Backend.Find(ids)
	response := &rpc.FindResponse{Length: length}
	for _, request := range found {
		response.Places, response.Indexes = append(response.Places, uint32(request.Place)), append(response.Indexes, request.First)
	}
	return response, nil
}
