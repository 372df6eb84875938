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

// A Server answers the other replicas' requests for blocks and batches.
type Server struct {
	*engine.Env
	Store   *store.Store
	Blocks  *blocks.Tree
	Batches *batches.Pool
	Peers   *peers.Table

	askers []*asker
}

// An asker waits for batches from this replica.
type asker struct {
	peer   *peers.Peer
	pieces []wire.Piece // at most wire.MaxFetchPieces
}

// BeginEpoch forgets every request.
func (s *Server) BeginEpoch() { s.askers = nil }

// Disconnected forgets a peer's requests.
func (s *Server) Disconnected(p *peers.Peer) {
	if a := s.asker(p); a != nil {
		a.pieces = nil
	}
}

func (s *Server) asker(p *peers.Peer) *asker {
	if i := slices.IndexFunc(s.askers, func(a *asker) bool { return a.peer == p }); i >= 0 {
		return s.askers[i]
	}
	return nil
}

// ReceiveFetch queues a request for batches, which the route serves as its link allows.
func (s *Server) ReceiveFetch(p *peers.Peer, fetch *wire.Fetch) {
	a := s.asker(p)
	if a == nil {
		a = &asker{peer: p}
		s.askers = append(s.askers, a)
	}
	a.pieces = append(a.pieces, fetch.Pieces...)
	a.pieces = a.pieces[max(0, len(a.pieces)-wire.MaxFetchPieces):]
}

// Askers counts the peers that wait for batches.
func (s *Server) Askers() int { return len(s.askers) }

// DropServed forgets those that no longer do.
func (s *Server) DropServed() {
	s.askers = slices.DeleteFunc(s.askers, func(a *asker) bool { return len(a.pieces) == 0 })
}

// ServeOne sends one of the askers the next batch that the replica has for it, and returns its size.
func (s *Server) ServeOne(which int) (sent int) {
	a := s.askers[which]
	for len(a.pieces) > 0 && !s.Stopped() && s.Room(a.peer.ID) {
		piece := a.pieces[0]
		a.pieces = a.pieces[1:]
		if batch := s.find(piece); batch != nil {
			s.Send(a.peer.ID, batch)
			return len(batch.Bytes())
		}
	}
	return 0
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
	if held == nil || held.Unsynced {
		return nil
	}
	return s.Batches.Read(held.Location)
}

// ServeHistory answers with committed blocks, or else with those that lead to a base.
func (s *Server) ServeHistory(p *peers.Peer, request *wire.FetchHistory) {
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
	s.Peers.Charge(p, time.Duration(len(history.Blocks))*peers.UselessCost)
	s.Send(p.ID, history)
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
