// Package metrics serves what an operator's tools ask of a replica, over plain
// HTTP: Prometheus metrics, liveness, readiness and profiles.
package metrics

import (
	"fmt"
	"io"
	"net/http"
	"net/http/pprof"
	"strconv"

	"github.com/VictoriaMetrics/metrics"

	"github.com/carousel-log/carousel/internal/server/api"
	"github.com/carousel-log/carousel/internal/server/transport"
)

// Timings are the histograms that a replica feeds, in seconds.
type Timings struct {
	Append *metrics.PrometheusHistogram // from a request's arrival to its verdict
	Sync   *metrics.PrometheusHistogram // of one group commit

	set *metrics.Set
}

// NewTimings returns empty histograms.
func NewTimings() *Timings {
	metrics.ExposeMetadata(true)
	set, bounds := metrics.NewSet(), metrics.ExponentialBuckets(0.000125, 2, 18)
	return &Timings{
		Append: set.NewPrometheusHistogramExt("carousel_append_seconds", bounds),
		Sync:   set.NewPrometheusHistogramExt("carousel_sync_seconds", bounds),
		set:    set,
	}
}

// A Source is a running replica.
type Source interface {
	Status() api.Status
	Links() transport.Statistics
	// Ready returns why clients should go elsewhere.
	Ready() error
}

// Handler serves /metrics, /livez, /readyz and, if asked, /debug/pprof.
func Handler(source Source, timings *Timings, profiles bool) http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /metrics", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/plain; version=0.0.4; charset=utf-8")
		writeState(w, source)
		timings.set.WritePrometheus(w)
		metrics.WriteProcessMetrics(w)
	})
	// A replica that is behind or cut off is alive: restarting it would not help.
	mux.HandleFunc("GET /livez", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "alive") })
	mux.HandleFunc("GET /readyz", func(w http.ResponseWriter, _ *http.Request) {
		if err := source.Ready(); err != nil {
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
			return
		}
		fmt.Fprintln(w, "ready")
	})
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
	s, links := source.Status(), source.Links()
	write(w, "gauge", []sample{
		{"ready", "1 if the replica is ready for clients.", flag(source.Ready() == nil)},
		{"voting", "1 if the replica can vote now.", flag(s.Voting)},
		{"is_sequencer", "1 if the replica orders the log.", flag(s.Sequencer == s.ID)},
		{"catching_up", "1 if the replica is well behind.", flag(s.CatchingUp)},
		{"fallback_active", "1 if the replica bypasses its predecessor.", flag(s.Fallback)},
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
		{"waiting_seconds", "How long the oldest uncommitted work has waited.", s.Waiting.Seconds()},
		{"commit_seconds", "The smoothed time that a commit takes.", s.CommitTime.Seconds()},
		{"links", "Links that are up.", float64(links.Links)},
		{"link_rate_bytes_per_second", "What a link carries; 0 until it is known.", float64(s.LinkRate)},
	})
	write(w, "counter", []sample{
		{"link_sent_bytes_total", "Bytes sent to members.", float64(links.SentBytes)},
		{"link_received_bytes_total", "Bytes received from members.", float64(links.ReceivedBytes)},
		{"link_losses_total", "Links that went down.", float64(links.Losses)},
	})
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
