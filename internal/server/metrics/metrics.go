// Package metrics serves what an operator's tools ask of a replica, over plain
// HTTP: Prometheus metrics, liveness, readiness and profiles.
package metrics

import (
	"context"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/pprof"
	"slices"
	"strconv"

	"github.com/VictoriaMetrics/metrics"

	"github.com/carousel-log/carousel/internal/server/api"
	"github.com/carousel-log/carousel/internal/server/transport"
	"github.com/carousel-log/carousel/internal/storage/store"
)

// Timings are the histograms that a replica feeds, in seconds.
type Timings struct {
	Append *metrics.PrometheusHistogram // from a request's arrival to its verdict
	Sync   *metrics.PrometheusHistogram // of one group commit

	set *metrics.Set
}

// NewTimings returns empty histograms.
func NewTimings() *Timings {
	set, bounds := metrics.NewSet(), metrics.ExponentialBuckets(0.000125, 2, 18)
	return &Timings{
		Append: set.NewPrometheusHistogramExt("carousel_append_seconds", bounds),
		Sync:   set.NewPrometheusHistogramExt("carousel_sync_seconds", bounds),
		set:    set,
	}
}

// Counts say what a replica's parts have done.
type Counts struct {
	Links           transport.Statistics
	Scrubs          Scrubs
	DroppedLogLines uint64
}

// Scrubs counts the checks of the stored log. Unrepaired is that of the last pass.
type Scrubs struct {
	store.ScrubCounts
	Passes uint64
}

// A Source is a running replica.
type Source interface {
	Status() api.Status
	Counts() Counts
	// Ready returns why clients should go elsewhere.
	Ready() error
}

// Handler serves /metrics, /livez, /readyz and, if asked, /debug/pprof. Clients writes the metrics of their port.
func Handler(source Source, timings *Timings, clients func(io.Writer), profiles bool) http.Handler {
	mux := Probes(func(_ context.Context, w io.Writer) {
		writeState(w, source)
		conform(w, timings.set.WritePrometheus)
		clients(w)
	}, func(context.Context) error { return source.Ready() })
	if profiles {
		mux.HandleFunc("/debug/pprof/", pprof.Index)
		mux.HandleFunc("/debug/pprof/profile", pprof.Profile)
		mux.HandleFunc("/debug/pprof/trace", pprof.Trace)
	}
	return mux
}

type sample struct {
	name, help string
	value      float64
}

func writeState(w io.Writer, source Source) {
	s, counts := source.Status(), source.Counts()
	links := counts.Links
	write(w, "gauge", []sample{
		{"ready", "1 if the replica is ready for clients.", flag(s.NotReady == "")},
		{"voting", "1 if the replica can vote now.", flag(s.Voting)},
		{"is_sequencer", "1 if the replica orders the log.", flag(s.Sequencer == s.ID)},
		{"catching_up", "1 if the replica is well behind.", flag(s.CatchingUp)},
		{"fallback_active", "1 if the replica bypasses its predecessor.", flag(s.Fallback)},
		{"straight_path", "1 if the last block took the straight path, and 0 if it went round the ring.", flag(s.Straight)},
		{"needs_snapshot", "1 if the others no longer keep what the replica lacks.", flag(s.Oldest != 0)},
		{"disk_trouble", "1 if the disk cannot be used.", flag(s.DiskTrouble != "")},
		{"forgot_votes", "1 from a wipe or a restore until the members change.", flag(s.ForgotVotes)},
		{"epoch", "The version of the membership.", float64(s.Ring.Epoch)},
		{"configuration", "The sequencer changes in this epoch.", float64(s.Configuration)},
		{"height", "Committed blocks.", float64(s.Height)},
		{"log_length", "Committed entries.", float64(s.Length)},
		{"first_index", "The first entry that is kept.", float64(s.FirstIndex)},
		{"voters", "N, the members that vote.", float64(s.Ring.Size())},
		{"faults_tolerated", "F, the voters that may fail.", float64(s.Ring.Faulty())},
		{"missing_voters", "Voters that have no link with this replica.", float64(len(s.Missing))},
		{"evidence", "Members that are proved to have lied.", float64(len(s.Evidence))},
		{"damaged_records", "Stored records that await repair.", float64(s.DamagedRecords)},
		{"state_differs", "Members whose application state is not this one's.", float64(len(s.StateDiffers))},
		{"waiting_seconds", "How long uncommitted work has waited, or a quorum has been missing.", max(s.Waiting, s.Stalled).Seconds()},
		{"commit_seconds", "The smoothed time that a commit takes.", s.CommitTime.Seconds()},
		{"links", "Links that are up.", float64(links.Links)},
		{"link_rate_bytes_per_second", "What a link carries; 0 until it is known.", float64(s.LinkRate)},
	})
	write(w, "counter", []sample{
		{"link_sent_bytes_total", "Bytes sent to members.", float64(links.SentBytes)},
		{"link_received_bytes_total", "Bytes received from members.", float64(links.ReceivedBytes)},
		{"link_losses_total", "Links that went down.", float64(links.Losses)},
		{"scrub_passes_total", "Complete checks of the stored log.", float64(counts.Scrubs.Passes)},
		{"scrub_bytes_total", "Stored bytes that have been checked.", float64(counts.Scrubs.Bytes)},
		{"scrub_damage_total", "Damaged places that those checks have found.", float64(counts.Scrubs.Found)},
		{"log_lines_dropped_total", "Lines that the log's reader was too slow for.", float64(counts.DroppedLogLines)},
	})
	writeBytesAdded(w, s)
}

// writeBytesAdded covers the present members, and the former ones who added any.
func writeBytesAdded(w io.Writer, s api.Status) {
	const name = "carousel_member_added_bytes_total"
	fmt.Fprintf(w, "# HELP %[1]s Bytes of each member's committed batches.\n# TYPE %[1]s counter\n", name)
	ids := slices.Collect(maps.Keys(s.BytesAdded))
	for _, member := range s.Ring.Members {
		ids = append(ids, member.ID)
	}
	slices.Sort(ids)
	for _, id := range slices.Compact(ids) {
		fmt.Fprintf(w, "%s{member=\"%d\"} %d\n", name, id, s.BytesAdded[id])
	}
}

// write adds the help text, which the library leaves out.
func write(w io.Writer, kind string, samples []sample) {
	for _, s := range samples {
		fmt.Fprintf(w, "# HELP carousel_%[1]s %[2]s\n# TYPE carousel_%[1]s %[3]s\ncarousel_%[1]s %[4]s\n",
			s.name, s.help, kind, strconv.FormatFloat(s.value, 'f', -1, 64))
	}
}

func flag(set bool) float64 {
	if set {
		return 1
	}
	return 0
}
