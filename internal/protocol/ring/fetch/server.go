package fetch

import (
	"slices"
	"time"

	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/engine"
	"github.com/carousel-log/carousel/internal/protocol/ring/batches"
	"github.com/carousel-log/carousel/internal/protocol/ring/blocks"
	"github.com/carousel-log/carousel/internal/protocol/ring/peers"
	"github.com/carousel-log/carousel/internal/storage/store"
)

// A Server answers the other replicas' requests for blocks and batches. A request
// only joins a queue, and the route has it answered in small steps, between other events.
type Server struct {
	*engine.Env
	Store   *store.Store
	Blocks  *blocks.Tree
	Batches *batches.Pool

	askers []*asker
}

// An asker waits for answers from this replica.
type asker struct {
	peer    *peers.Peer
	pieces  []wire.Piece       // at most wire.MaxFetchPieces
	history *wire.FetchHistory // its latest
}

// BeginEpoch forgets every request.
func (s *Server) BeginEpoch() { s.askers = nil }

// Disconnected forgets a peer's requests.
func (s *Server) Disconnected(p *peers.Peer) {
	s.askers = slices.DeleteFunc(s.askers, func(a *asker) bool { return a.peer == p })
}

func (s *Server) asker(p *peers.Peer) *asker {
	i := slices.IndexFunc(s.askers, func(a *asker) bool { return a.peer == p })
	if i < 0 {
		i, s.askers = len(s.askers), append(s.askers, &asker{peer: p})
	}
	return s.askers[i]
}

// ReceiveFetch queues a request for batches, but for those that wait from an earlier one.
func (s *Server) ReceiveFetch(p *peers.Peer, fetch *wire.Fetch) {
	a := s.asker(p)
	waiting := a.pieces
	for _, piece := range fetch.Pieces {
		if !slices.Contains(waiting, piece) {
			a.pieces = append(a.pieces, piece)
		}
	}
	a.pieces = a.pieces[max(0, len(a.pieces)-wire.MaxFetchPieces):]
}

// ReceiveFetchHistory queues a request for blocks, in place of that peer's last.
func (s *Server) ReceiveFetchHistory(p *peers.Peer, request *wire.FetchHistory) {
	s.asker(p).history = request
}

// Askers counts the peers that wait for answers.
func (s *Server) Askers() int { return len(s.askers) }

// DropServed forgets those that no longer do.
func (s *Server) DropServed() {
	s.askers = slices.DeleteFunc(s.askers, func(a *asker) bool { return len(a.pieces) == 0 && a.history == nil })
}

// ServeOne takes one step for one of the askers: it sends blocks, or looks for one
// batch. It returns the bytes that it sent and the work, which is 0 if it could do nothing.
func (s *Server) ServeOne(which int) (sent int, work time.Duration) {
	a := s.askers[which]
	switch {
	case a.history != nil:
		history := s.history(a.history)
		a.history = nil
		s.Send(a.peer.ID, history)
		sent = len(wire.Body(history))
		return sent, time.Duration(1+len(history.Blocks))*engine.LookupCost + engine.BytesCost(2*sent)
	case len(a.pieces) == 0 || !s.Room(a.peer.ID):
		return 0, 0
	}
	piece := a.pieces[0]
	a.pieces = a.pieces[1:]
	if batch := s.find(piece); batch != nil {
		defer batch.Lease.Release()
		s.Send(a.peer.ID, batch)
		return len(batch.Bytes()), engine.LookupCost + peers.Cost(batch)
	}
	return 0, engine.LookupCost
}

func (s *Server) find(piece wire.Piece) *wire.Batch {
	held := s.Batches.Held(piece.Digest)
	if held == nil && piece.Height <= s.Blocks.Head().Height {
		batch, err := s.Store.CommittedBatch(piece)
		if !s.Batches.Readable(err) {
			return nil
		}
		return batch
	}
	if lane := s.Batches.Of(piece.Origin); piece.Digest.IsZero() && lane != nil && len(lane.Variants(piece.Timestamp)) > 0 {
		held = lane.Variants(piece.Timestamp)[0]
	}
	if held == nil || held.Unsynced || held.Origin != piece.Origin || held.Timestamp != piece.Timestamp {
		return nil
	}
	return s.Batches.Read(held.Location)
}

// history returns committed blocks, or else those that lead to a base.
func (s *Server) history(request *wire.FetchHistory) *wire.History {
	history, err := s.Store.History(request.Above)
	if !s.Batches.Readable(err) {
		history = &wire.History{}
	}
	if len(history.Blocks) == 0 && request.Above >= s.Blocks.Head().Height {
		path, _ := s.Blocks.Path(request.Base, request.Above)
		for _, block := range path[max(0, len(path)-wire.MaxHistoryBlocks):] {
			history.Blocks = append(history.Blocks, *block)
		}
	}
	if history.Oldest > request.Above+1 {
		history.Certificate = s.certificateAbove(request.Above)
	}
	return history
}

// certificateAbove returns the last certificate of the epoch that follows a height.
// The replica may be the only one that saw it, and have trimmed the blocks that
// the others have accepted and cannot commit without it.
func (s *Server) certificateAbove(height uint64) *wire.Certificate {
	transitions := s.Store.Reader().Transitions()
	if i := slices.IndexFunc(transitions, func(t wire.Transition) bool { return t.Certificate.Header.Height > height }); i >= 0 {
		return &transitions[i].Certificate
	}
	return s.Blocks.Certificate()
}
