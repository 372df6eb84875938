package broadcast

import (
	"slices"
	"testing"
	"time"

	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/log/wire/wiretest"
	"github.com/carousel-log/carousel/internal/storage/store"
)

var ring = wiretest.Ring(11, 8)

func emptyLanes() *Lanes { return NewLanes(ring, ledger.New(ring).Head().Lanes) }

// run returns the first batches of a lane. Their offsets are 100 times the origin plus the timestamp.
func run(origin cluster.ID, count int, content string) (batches []*Held) {
	tip := wire.Tip{Origin: origin}
	for range count {
		summary := ledger.Summarize(ring, wiretest.Batch(ring, tip, wiretest.Sealed(wire.Request{}, content)), nil)
		tip = summary.Tip()
		batches = append(batches, &Held{Summary: summary, Location: store.Location{Offset: 100*uint64(origin) + tip.Timestamp}})
	}
	return batches
}

func holding(batches ...*Held) *Lanes {
	lanes := emptyLanes()
	for _, held := range batches {
		lanes.Add(held)
	}
	return lanes
}

func TestALineStopsAtAGapAndGrowsOnceItIsFilled(t *testing.T) {
	a := run(2, 3, "a")
	lanes := holding(a[0], a[2])
	if reach := lanes.Of(2).Reach(); reach != 1 {
		t.Fatalf("it reaches %d across a gap", reach)
	}
	lanes.Add(a[1])
	if line, weight := lanes.Of(2).Line(); !slices.Equal(line, a) || weight != 3*a[0].Weight {
		t.Fatalf("the line has %d batches of weight %d", len(line), weight)
	}
}

func TestCommittingARivalMovesTheLineToItsFork(t *testing.T) {
	a, b := run(2, 2, "a"), run(2, 2, "b")
	lanes := holding(a[0], a[1], b[0], b[1])
	dropped := lanes.Commit([]*ledger.Summary{b[0].Summary}, 0)
	if line, _ := lanes.Of(2).Line(); !slices.Equal(line, b[1:]) || !slices.Contains(dropped, a[0].Digest) || slices.Contains(dropped, b[0].Digest) {
		t.Fatalf("the line is %v, and %v were dropped", line, dropped)
	}
}

func TestPruningKeepsHonestLinesAndWhatIsNeeded(t *testing.T) {
	honest, liar, gapped := run(1, 2, "a"), run(2, 2, "a"), run(3, 2, "a")
	lanes := holding(honest[0], honest[1], liar[0], liar[1], gapped[1])
	dropped := lanes.Prune(func(d digest.Digest) bool { return d == liar[0].Digest }, func(id cluster.ID) bool { return id == 2 })
	if !slices.Equal(dropped, []digest.Digest{liar[1].Digest, gapped[1].Digest}) || lanes.Of(1).Reach() != 2 || lanes.Held(liar[0].Digest) == nil {
		t.Fatalf("dropped %v, and the lanes reach %v", dropped, lanes.Reach())
	}
}

func TestALaneWaitsFromItsLastCommit(t *testing.T) {
	a := run(2, 2, "a")
	lanes := holding(a...)
	lanes.Commit([]*ledger.Summary{a[0].Summary}, time.Minute)
	if since, waiting := lanes.Of(2).WaitingSince(); !waiting || since != time.Minute {
		t.Fatalf("waiting %t since %v", waiting, since)
	}
	lanes.Commit([]*ledger.Summary{a[1].Summary}, time.Hour)
	if _, waiting := lanes.Of(2).WaitingSince(); waiting {
		t.Fatal("an empty lane waits")
	}
}

func TestAVectorIsCoveredOnlyInEveryPart(t *testing.T) {
	mine := wire.Vector{Committed: 3, Proposed: 4, Votes: 2, Lanes: []uint64{5, 5}}
	for covered, claims := range map[bool][]wire.Vector{
		true:  {mine, {Lanes: []uint64{0, 99}}, {Current: 1, Proposed: 9}, {Proposed: 3, Votes: 9}},
		false: {{Committed: 4}, {Lanes: []uint64{6, 0}}, {Proposed: 5}, {Proposed: 4, Votes: 3}},
	} {
		for _, claim := range claims {
			if Covers(&mine, &claim, func(position int) bool { return position == 1 }) != covered {
				t.Errorf("%+v is covered: %t", claim, !covered)
			}
		}
	}
}
