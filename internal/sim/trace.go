package sim

import (
	"context"
	"fmt"
	"log/slog"
	"strings"

	"github.com/carousel-log/carousel/internal/log/wire"
)

// note writes a line of the trace.
func (w *world) note(format string, arguments ...any) {
	if w.trace != nil {
		fmt.Fprintf(w.trace, "%10.6f %s\n", w.now.Seconds(), fmt.Sprintf(format, arguments...))
	}
}

// A pathCounter is a replica's log. Each constant message marks a rare path.
type pathCounter struct{ machine *machine }

func (pathCounter) Enabled(context.Context, slog.Level) bool { return true }
func (c pathCounter) WithAttrs([]slog.Attr) slog.Handler     { return c }
func (c pathCounter) WithGroup(string) slog.Handler          { return c }

func (c pathCounter) Handle(_ context.Context, record slog.Record) error {
	m, w := c.machine, c.machine.world
	if m.correct() {
		w.paths[record.Message]++
	}
	if w.trace != nil {
		var details strings.Builder
		record.Attrs(func(attribute slog.Attr) bool {
			fmt.Fprintf(&details, " %v", attribute)
			return true
		})
		w.note("%s: %s%s", m.name, record.Message, &details)
	}
	return nil
}

// describe writes e2 for epoch 2, c1 for configuration 1, 3/1a2b3c4d for a block
// at height 3, and 4.7 for the seventh batch of member 4.
func describe(message wire.Message) string {
	switch m := message.(type) {
	case *wire.Batch:
		return fmt.Sprintf("batch e%d %d.%d/%s", m.Epoch, m.Origin, m.Timestamp, m.Digest().Short())
	case *wire.Proposal:
		return fmt.Sprintf("%s %s, child of %s, orders %s", map[bool]string{false: "proposal", true: "straight proposal"}[m.Straight], describeBallot(m.Ballot()), m.Block.Parent.Short(), list(m.Block.Tips, describeTip))
	case *wire.StraightRun:
		return fmt.Sprintf("straight run e%d from %d to %d", m.Epoch, m.First, m.Last)
	case *wire.Votes:
		return fmt.Sprintf("%s %s by %s", actNames[m.Act()], describeBallot(m.Ballot), list(m.Votes, func(v wire.Vote) string { return fmt.Sprint(v.Member) }))
	case *wire.Complaints:
		return fmt.Sprintf("complaints e%d %s", m.Epoch, list(m.Complaints, describeComplaint))
	case *wire.Reports:
		return fmt.Sprintf("report e%d c%d %s", m.Epoch, m.Configuration, list(m.Reports, describeReport))
	case *wire.Announcement:
		return fmt.Sprintf("announcement e%d c%d %s", m.Epoch, m.Configuration, list(m.Reports.Reports, describeReport))
	case *wire.Vector:
		return "vector " + describeVector(m)
	case *wire.Activate:
		return fmt.Sprintf("activate own=%t %s", m.OwnOnly, describeVector(&m.Vector))
	case *wire.Fetch:
		return "fetch " + list(m.Pieces, func(p wire.Piece) string { return describeTip(p.Tip) })
	case *wire.FetchHistory:
		return fmt.Sprintf("fetch history above %d, base %v", m.Above, m.Base)
	case *wire.History:
		blocks := list(m.Blocks, func(b wire.Block) string { return b.ID().String() })
		return fmt.Sprintf("history %s certified=%t committed=%d oldest=%d", blocks, m.Certificate != nil, m.Committed, m.Oldest)
	case *wire.Evidence:
		return fmt.Sprint("evidence against ", m.Member)
	}
	return strings.ToLower(strings.TrimPrefix(fmt.Sprintf("%T", message), "*wire."))
}

var actNames = map[wire.Act]string{wire.ActBatch: "batches", wire.ActPropose: "blocks", wire.ActVote: "votes", wire.ActLock: "lock votes"}

func describeBallot(b wire.Ballot) string {
	return fmt.Sprintf("e%d c%d %v", b.Epoch, b.Configuration, b.Block)
}

func describeTip(t wire.Tip) string {
	return fmt.Sprintf("%d.%d/%s", t.Origin, t.Timestamp, t.Digest.Short())
}

func describeComplaint(c wire.Complaint) string {
	return fmt.Sprintf("%d:c%d", c.Member, c.Configuration)
}

func describeReport(r wire.Report) string {
	text := fmt.Sprintf("%d:%v..%v", r.Member, r.Chain.Committed, r.Chain.Tip())
	if block, locked := r.Chain.Locked(); locked {
		text += fmt.Sprintf(",locked:c%d:%v", r.Chain.Lock.Configuration, block)
	}
	return text
}

func describeVector(v *wire.Vector) string {
	return fmt.Sprintf("e%d c%d adopted=%d committed=%d proposed=%d votes=%d feeding=%t %v",
		v.Epoch, v.Current, v.Adopted, v.Committed, v.Proposed, v.Votes, v.Feeding, v.Lanes)
}

func list[T any](items []T, name func(T) string) string {
	names := make([]string, len(items))
	for i, item := range items {
		names[i] = name(item)
	}
	return "[" + strings.Join(names, " ") + "]"
}

// detailed reports whether the trace wants every message, vote and commit.
func (w *world) detailed() bool { return w.trace != nil && !w.brief }
