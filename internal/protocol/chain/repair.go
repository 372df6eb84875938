package chain

import "github.com/carousel-log/carousel/internal/log/wire"

// repairsAtOnce bounds the records that are asked of one peer.
const repairsAtOnce = 8

// repair asks the peers, in turn, for committed records that the store found damaged.
func (m *Member) repair() {
	damaged := m.store.Damaged()
	if len(damaged) == 0 || len(m.peers) == 0 || !m.Due(m.repairAt) {
		return
	}
	m.repairAt, m.repairTurn = m.Now+retryInterval/4, (m.repairTurn+1)%len(m.peers)
	m.Due(m.repairAt)
	for _, piece := range damaged[:min(len(damaged), repairsAtOnce)] {
		if id := m.peers[m.repairTurn].id; piece.Timestamp == 0 {
			m.Send(id, &wire.FetchHistory{Above: piece.Height - 1})
		} else {
			m.Send(id, &wire.Fetch{Pieces: []wire.Piece{piece}})
		}
	}
}

func (m *Member) servePieces(p *peer, pieces []wire.Piece) {
	for _, piece := range pieces {
		if piece.Height > m.height() || !m.Room(p.id) {
			return
		}
		if batch, err := m.store.CommittedBatch(piece); m.served(err) && batch != nil {
			m.Send(p.id, batch)
		}
	}
}

func (m *Member) serveHistory(p *peer, above uint64) {
	if history, err := m.store.History(above); m.served(err) {
		m.Send(p.id, history)
	}
}

// repairBatch reports whether the batch was one that the store wanted again.
func (m *Member) repairBatch(batch *wire.Batch) bool {
	if len(m.store.Damaged()) == 0 {
		return false
	}
	repaired, err := m.store.RepairBatch(batch)
	return m.Failed(err) || repaired
}
