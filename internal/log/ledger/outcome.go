package ledger

import (
	"slices"
	"sync"

	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/base/merkle"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
)

// A Verdict is what became of one copy of a request.
type Verdict uint8

// The verdicts.
const (
	Applied   Verdict = iota // its entries begin at First
	Duplicate                // an earlier copy's entries begin at First
	TooOld                   // its table cannot tell whether it is a retry
	TooNew                   // its Since lies beyond the log
	Orphan                   // the request before it has not committed
	Rejected                 // an entry is above the members' limit or fails the application's check, or it is no valid change
	Changed                  // it ends the epoch
)

// A Result is a verdict, with an index if the request is in the log.
type Result struct {
	Verdict Verdict
	First   uint64
}

// An Outcome is a block and what it does to the log. Its exported fields never change.
type Outcome struct {
	Block    wire.Block
	ID       wire.BlockID
	Batches  []*Summary          // in the log's order
	Results  [][]Result          // for each batch, for each request
	Upper    []digest.Digest     // the stored nodes above the leaves that it completes; see merkle.Frontier.Append
	Lanes    []wire.Tip          // every lane's tip, in ring order
	Frontier merkle.Frontier     // of the tree
	Next     *cluster.Membership // if it ends its epoch

	parent *Outcome // nil once it has committed
	tables tables   // the requests that it adds
}

// Extend makes the block that orders batches after parent, which is the head or
// descends from it. Batches come lane by lane in ring order, and fit the limits.
func (l *Ledger) Extend(parent *Outcome, batches []*Summary) *Outcome {
	o := &Outcome{
		Batches: batches, Lanes: slices.Clone(parent.Lanes), Frontier: parent.Frontier.Clone(),
		parent: parent, tables: parent.tables.following(),
	}
	views := [tableCount]tableView{l.viewAfter(parent, retryTable), l.viewAfter(parent, keyTable)}
	for i, batch := range batches {
		o.Results = append(o.Results, l.orderBatch(o, batch, &views))
		if i+1 == len(batches) || batches[i+1].Origin != batch.Origin {
			position, _ := l.ring.Position(batch.Origin)
			o.Lanes[position], o.Block.Tips = batch.Tip(), append(o.Block.Tips, batch.Tip())
		}
	}
	o.Block.Header = wire.Header{
		Epoch: l.ring.Epoch, Height: parent.ID.Height + 1, Parent: parent.ID.Digest,
		Lanes: wire.LanesDigest(o.Block.Tips), Length: o.Frontier.Length, Root: o.Frontier.Root(),
	}
	if o.Next != nil {
		o.Block.Next = o.Next.Digest()
	}
	o.ID = o.Block.ID()
	return o
}

var spareLeaves = sync.Pool{New: func() any { return new([]digest.Digest) }}

// gatheredLeaves fit in a processor's cache. More would cost a large batch megabytes of fresh memory.
const gatheredLeaves = 4096

// orderBatch grows the tree by many leaves at once, so that the nodes above small requests are hashed side by side.
func (l *Ledger) orderBatch(o *Outcome, batch *Summary, views *[tableCount]tableView) []Result {
	results, leaves := make([]Result, len(batch.Requests)), spareLeaves.Get().(*[]digest.Digest)
	defer spareLeaves.Put(leaves)
	*leaves = (*leaves)[:0]
	for i := range results {
		request := &batch.Requests[i]
		if results[i] = l.order(o, request, o.Frontier.Length+uint64(len(*leaves)), views); results[i].Verdict != Applied {
			continue
		}
		for part := range slices.Chunk(request.Leaves, gatheredLeaves) {
			if *leaves = append(*leaves, part...); len(*leaves) >= gatheredLeaves {
				o.Upper, *leaves = o.Frontier.Append(*leaves, o.Upper), (*leaves)[:0]
			}
		}
	}
	o.Upper = o.Frontier.Append(*leaves, o.Upper)
	return results
}

// order decides on a request that would begin at an index. A forgotten request began
// below the horizon, and its Since was at most that index, so no retry of it passes.
func (l *Ledger) order(o *Outcome, request *Request, first uint64, views *[tableCount]tableView) Result {
	if request.next != nil && o.Next == nil {
		o.Next = request.next
		return Result{Verdict: Changed}
	}
	own := &views[l.tableOf(request.Keyed)]
	if first, found := own.find(o, request.Digest); found {
		return Result{Duplicate, first}
	}
	switch {
	case request.Leaves == nil:
		return Result{Verdict: Rejected}
	case request.Since < own.horizon:
		return Result{Verdict: TooOld}
	case request.Since > first:
		return Result{Verdict: TooNew}
	case !request.After.IsZero() && !views[retryTable].holds(o, request.After) && !views[keyTable].holds(o, request.After):
		return Result{Verdict: Orphan}
	}
	o.tables[own.which].add(IDOf(request.Digest), first)
	return Result{Applied, first}
}
