package store

import (
	"errors"
	"fmt"
	"slices"

	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/base/merkle"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
)

// A walk hashes the kept entries again, and follows them through their batches
// and blocks to the certificates. Roots prove which requests landed, so it needs
// neither the retry table nor the application's check.
type walk struct {
	*audit
	frontier merkle.Frontier
	header   wire.Header             // of the last block; zero before the first that is kept
	lanes    map[cluster.ID]wire.Tip // those seen in this epoch
	moved    []wire.Tip              // since that block
	batch    *wire.Batch             // the last one, which the next row may share
}

func (a *audit) checkLog(proceed func(offset uint64) bool) error {
	v := a.view
	w := &walk{audit: a, frontier: v.base.frontier.Clone(), lanes: map[cluster.ID]wire.Tip{}}
	for number := v.base.row; number < v.rows; number++ {
		a.note(a.reader.index.Check(number))
		x, err := a.reader.row(number)
		if err == nil {
			err = w.row(x)
		}
		if err != nil {
			return fmt.Errorf("the log is not proved beyond its first %d entries: %w", max(w.header.Length, a.First), err)
		}
		if x.kind == kindCertificate && !proceed(x.location.end()) {
			return nil
		}
	}
	switch {
	case w.frontier.Root() != a.Head.Root || v.rows > v.base.row && w.header != a.Head:
		return errors.New("the log does not end at the checkpoint's block")
	case a.Head.Height == 0:
		return nil
	}
	return a.checkCertificate(v.certificate, a.Head)
}

func (w *walk) row(x row) error {
	switch x.kind {
	case kindBatch:
		return w.run(x)
	case kindBlock:
		return w.block(x)
	}
	certificate := new(wire.Certificate)
	if err := w.journal.decode(x.location, certificate); errors.Is(err, ErrDamaged) {
		return nil // it has been reported, and a later one proves the same blocks
	} else if err != nil {
		return err
	}
	return w.checkCertificate(certificate, w.header)
}

func (w *walk) run(x row) error {
	if w.batch == nil || w.batch.Digest() != x.piece.Digest {
		if err := w.nextBatch(x); err != nil {
			return fmt.Errorf("batch %d of member %d: %w", x.piece.Timestamp, x.piece.Origin, err)
		}
	}
	if x.from > x.to || int(x.to) > len(w.batch.Requests) || x.first() != w.frontier.Length {
		return errors.New("the index does not fit the batches")
	}
	for _, request := range w.batch.Requests[x.from:x.to] {
		number := merkle.StoredNodes(w.frontier.Length)
		for i, node := range w.frontier.Append(request.Leaves, nil) {
			w.note(w.node(number+uint64(i), node))
		}
	}
	if x.end != w.frontier.Length {
		return errors.New("the index miscounts the entries")
	}
	return nil
}

func (w *walk) node(number uint64, node digest.Digest) error {
	if err := w.reader.tree.Check(number); err != nil {
		return err
	}
	stored, _, err := w.reader.tree.Row(number)
	if err == nil && digest.Digest(stored) != node {
		return fmt.Errorf("node %d of the tree is not the hash of its entries", number)
	}
	return err
}

func (w *walk) nextBatch(x row) error {
	w.batch = new(wire.Batch)
	if err := w.journal.decode(x.location, w.batch); err != nil {
		return err
	}
	b := w.batch
	tip := wire.Tip{Origin: b.Origin, Timestamp: b.Timestamp, Digest: b.Digest()}
	if last, seen := w.lanes[b.Origin]; tip != x.piece.Tip || seen && last.Digest != b.Previous {
		return errors.New("it is not the batch that was ordered")
	}
	if n := len(w.moved); n > 0 && w.moved[n-1].Origin == b.Origin {
		w.moved = w.moved[:n-1]
	}
	w.lanes[b.Origin], w.moved = tip, append(w.moved, tip)
	ring, err := w.ring(b.Epoch)
	if err != nil || ring.Protocol == cluster.ProtocolChain {
		return err
	}
	return b.Verify(ring)
}

func (w *walk) block(x row) error {
	var block wire.Block
	if err := w.journal.decode(x.location, &block); err != nil {
		return err
	}
	switch {
	case block.ID() != wire.BlockID{Height: x.piece.Height, Digest: x.piece.Digest} || w.header.Height > 0 && block.Parent != w.header.ID().Digest:
		return fmt.Errorf("block %d does not follow the one before it", x.piece.Height)
	case !slices.Equal(block.Tips, w.moved):
		return fmt.Errorf("block %d orders other batches", block.Height)
	case block.Length != w.frontier.Length || block.Root != w.frontier.Root():
		return fmt.Errorf("the entries do not hash to the root in block %d", block.Height)
	}
	if w.header, w.moved = block.Header, nil; !block.Next.IsZero() {
		clear(w.lanes)
	}
	return nil
}
