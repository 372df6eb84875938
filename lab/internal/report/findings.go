package report

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"

	"github.com/carousel-log/carousel/lab/internal/study"
)

// Tables are what the results show.
func (r results) Tables() []table {
	var all []table
	switch {
	case len(r.Loads) > 0:
		all = r.loadTables()
	case r.Rate > 0:
		all = []table{r.latencyTable(), r.crashTable()}
	default:
		all = []table{r.throughputTable(), r.stallTable(), r.claimTable(), r.likeTable(), r.latencyTable(), r.crashTable(), r.paperTable()}
	}
	return slices.DeleteFunc(append(all, r.failureTable(), r.systemTable()), func(t table) bool { return len(t.Rows) == 0 })
}

// sizeTable has a row for each system and a column for each size, where those have a cell.
func (r results) sizeTable(title, note string, cell func(study.Result) string) table {
	t := table{Title: title, Note: note, Head: []string{"Replicas"}}
	text := func(s series, size int) string {
		if result := s.at(size); result.Measurement != nil {
			return cell(result)
		}
		return none
	}
	sizes := slices.DeleteFunc(measuredSizes(r.systems), func(size int) bool {
		return !slices.ContainsFunc(r.systems, func(s series) bool { return text(s, size) != none })
	})
	for _, size := range sizes {
		t.Head = append(t.Head, strconv.Itoa(size))
	}
	for _, s := range r.systems {
		row := []string{s.Title}
		for _, size := range sizes {
			if s.at(size).Error != "" {
				row = append(row, "no figure")
			} else {
				row = append(row, text(s, size))
			}
		}
		if slices.ContainsFunc(sizes, func(size int) bool { return text(s, size) != none }) {
			t.Rows = append(t.Rows, row)
		}
	}
	return t
}

func (r results) throughputTable() table {
	note := "The mean of the runs, and their standard deviation. Sizes with no figure are explained below; a dash was not asked for. † Still rising at the end of the search or at the end of the warm-up, so a lower bound."
	if r.Network == study.Emulated {
		note += fmt.Sprintf(" ‡ No link was full, so the shared cores or the protocol set the figure. A link carries at most %s, "+
			"so a leader that sends each request to every follower reaches at most that divided by N−1, however its clients pack.", whole(r.LinkRequests()))
	}
	return r.sizeTable("Requests a second at the peak", note, func(result study.Result) string {
		text := whole(result.PerSecond)
		if len(result.Runs) > 1 {
			text += " ± " + whole(result.Deviation)
		}
		if result.Capped || result.Unsettled {
			text += " †"
		}
		if r.Network == study.Emulated && result.Limit != "links" {
			text += " ‡"
		}
		return text
	})
}

func (r results) stallTable() table {
	const note = "The system stopped committing during the search for its window. Its figure is from a new cluster, at the best window that had worked."
	return r.sizeTable("Stalled in the search", note, func(result study.Result) string {
		if result.StalledAt == 0 {
			return none
		}
		return fmt.Sprintf("stalled at a window of %d, measured at %d", result.StalledAt, result.Window)
	})
}

func (r results) latencyTable() table {
	return r.sizeTable("Latency", "The median and the 99th percentile, in ms.", func(result study.Result) string {
		return whole(result.P50Ms) + " / " + whole(result.P99Ms)
	})
}

func (r results) crashTable() table {
	const note = "The longest time with no acknowledgement after the leader is killed under load, from one trial. Commits come in blocks, so beside it is the longest in the healthy runs. " +
		"A peer's timeouts are doubled across regions, and multiplied by 5 when more than 10 replicas share a machine and by 10 above 50, which lengthens its pause. " +
		"ChainR waits for its head to come back, by design. CometBFT loses one validator, and pauses whenever it is that one's turn."
	return r.sizeTable("Leader killed", note, func(result study.Result) string {
		if result.Crash != nil {
			return fmt.Sprintf("%s (healthy: %.1f s)", result.Crash, result.HealthyPauseSeconds)
		} else if result.CrashError != "" {
			return "not seen: " + result.CrashError
		}
		return none
	})
}

// likeTable never sets our client that packs against peers of which none does.
func (r results) likeTable() table {
	t := table{
		Title: "Like with like", Head: []string{"Replicas", "Clients send", "Carousel", "The fastest peer", "Ratio"},
		Note: "Requests a second. A client that packs many requests in a call saves a system much work, so each kind is compared with its own. " +
			"Where Carousel packs, a peer that does not counts too if it is the fastest.",
	}
	peers := r.where(peer)
	for _, kind := range []struct {
		ours, title string
		alike       func(series) bool
	}{{"carousel", "many requests in a call", packed}, {"carousel-unpacked", "one request in a message", unpacked}} {
		alike := r.where(func(s series) bool { return peer(s) && kind.alike(s) })
		for _, size := range measuredSizes(alike) {
			_, ours := fastest(r.named(kind.ours), size)
			if title, theirs := fastest(peers, size); ours.Measurement != nil {
				t.Rows = append(t.Rows, []string{
					strconv.Itoa(size), kind.title, whole(ours.PerSecond), whole(theirs.PerSecond) + " (" + title + ")", tenths(ours.PerSecond/theirs.PerSecond) + "×",
				})
			}
		}
		peers = slices.DeleteFunc(peers, packed)
	}
	return t
}

func (r results) loadTables() (all []table) {
	for _, size := range measuredSizes(r.systems) {
		t := table{
			Title: fmt.Sprintf("Latency against load, at %d replicas", size), Head: []string{"Offered a second"},
			Note: "The median and the 99th percentile, in ms. A system is behind if it acknowledges less than 95% of what is offered, or if its latency passes both 2 s and four times the last.",
		}
		systems := r.where(func(s series) bool { return s.at(size).Measurement != nil })
		for _, s := range systems {
			t.Head = append(t.Head, s.Title)
		}
		for i, perSecond := range r.Loads {
			row := []string{whole(perSecond)}
			for _, s := range systems {
				row = append(row, loadCell(s.at(size).Curve, i))
			}
			t.Rows = append(t.Rows, row)
		}
		all = append(all, t)
	}
	return all
}

func loadCell(curve []study.LoadPoint, i int) string {
	if i < len(curve) {
		return whole(curve[i].P50Ms) + " / " + whole(curve[i].P99Ms)
	} else if i == len(curve) {
		return "behind"
	}
	return none
}

func (r results) failureTable() table {
	t := table{Title: "Not measured", Note: "These say what this setting could run, and not what a system can do elsewhere.", Head: []string{"System", "Replicas", "Why"}}
	for _, s := range r.systems {
		for _, result := range s.All {
			if result.Measurement == nil {
				t.Rows = append(t.Rows, []string{s.Title, strconv.Itoa(result.Replicas), result.Error})
			}
		}
	}
	return t
}

// about explains the titles.
var about = map[string]string{
	"carousel":          "a ring that tolerates lies by a fifth of its replicas",
	"carousel-third":    "the ring that tolerates lies by a third",
	"carousel-unpacked": "Carousel, with one request in each message",
	"carousel-flooded":  "the paper's attack: a fifth of the replicas push all that they relay at the leader",
	"carousel-drained":  "a fifth of the replicas all ask the leader to send to them",
	"chain":             "a chain that tolerates no lies and waits out a crash: the upper bound",
	"chain-unpacked":    "ChainR, with one request in each message",
	"etcd":              "Raft, which has a leader and tolerates crashes",
	"etcd-packed":       "etcd, with many writes in a transaction",
	"zookeeper":         "Zab, which has a leader and tolerates crashes",
	"zookeeper-packed":  "ZooKeeper, with many writes in a call",
	"bftsmart":          "a relative of PBFT, which has a leader and tolerates lies by a third",
	"cometbft":          "Tendermint, which gossips and tolerates lies by a third; the paper does not have it",
}

func (r results) systemTable() table {
	t := table{Title: "The systems", Note: "Carousel and ChainR are ours. The others are the peers, and run as stock servers.", Head: []string{"System", "What it is", "Version"}}
	for _, s := range r.systems {
		t.Rows = append(t.Rows, []string{s.Title, about[s.Name], cmp.Or(s.Last().Version, none)})
	}
	return t
}
