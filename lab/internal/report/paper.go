package report

import (
	"fmt"

	"github.com/carousel-log/carousel/lab/internal/study"
)

// paperLink is how many requests a second one of the paper's links could carry.
const paperLink = 50_000

// A paperFigure is one that the paper states in its text, and how to read ours off a system that has results.
type paperFigure struct {
	system, what, theirs string
	ours                 func(results, series) string
}

// paperFigures follow the paper's three plots: throughput, latency and stability.
var paperFigures = []paperFigure{
	{"zookeeper", "requests a second", leaderBasedRate, largest},
	{"etcd", "requests a second", leaderBasedRate, largest},
	{"bftsmart", "requests a second", leaderBasedRate, largest},
	{"chain", "requests a second", "15,000 at 3 (30% of a link)", smallest},
	{"chain", "requests a second", "11,000 at 101 (22% of a link)", largest},
	{"carousel", "requests a second", "6,000 at 106 (12% of a link)", largest},
	{"carousel-flooded", "requests a second", "4,000 at 106 (8% of a link)", largest},
	{"chain", "share of its best", "73% at 101", kept},
	{"carousel", "share of its best", "55% at 106", kept},
	{"zookeeper", "decay", "1/N", decay},
	{"etcd", "decay", "1/N", decay},
	{"bftsmart", "decay", "1/N", decay},
	{"chain", "decay", "linear", decay},
	{"carousel", "decay", "linear", decay},

	{"zookeeper", "mean latency", "tens of ms when small; at most 3.5 s", meanLatency},
	{"etcd", "mean latency", "tens of ms when small; at most 3.5 s", meanLatency},
	{"bftsmart", "mean latency", "at most 3.5 s", meanLatency},
	{"chain", "mean latency", "at most 3.5 s", meanLatency},
	{"carousel", "mean latency", "at most 3.5 s", meanLatency},
	{"carousel-flooded", "mean latency", "at most 3.2 s", meanLatency},
	{"bftsmart", "99th percentile", "6.5 s at 100", tailLatency},
	{"carousel-flooded", "99th percentile", "6 s at 107", tailLatency},

	{"zookeeper", "leader killed", "at its peak in a few seconds, at 101", crash},
	{"etcd", "leader killed", "at its peak in up to 40 s, at 101", crash},
	{"bftsmart", "leader killed", "about 10 s at 88; nothing in 120 s at 100", crash},
	{"carousel", "leader killed", "not built", crash},
}

const leaderBasedRate = "311 to 490 at about 100 (0.6% to 1% of a link)"

func (r results) paperTable() table {
	t := table{
		Title: "Beside the paper", Head: []string{"Figure", "System", "The paper", "Here"},
		Note: "The paper gave each replica a machine of two cores and a link of 100 Mbps, which carries " + whole(paperLink) +
			" requests a second, and synced nothing. It found its leaders' processors to be the limit. On other links, compare the shares and the shapes.",
	}
	for _, figure := range paperFigures {
		for _, s := range r.named(figure.system) {
			t.Rows = append(t.Rows, []string{figure.what, s.Title, figure.theirs, figure.ours(r, s)})
		}
	}
	return t
}

func (r results) rate(result study.Result) string {
	text := fmt.Sprintf("%s at %d", whole(result.PerSecond), result.Replicas)
	if link := r.LinkRequests(); link > 0 {
		text += fmt.Sprintf(" (%.1f%% of a link)", 100*result.PerSecond/link)
	}
	return text
}

func smallest(r results, s series) string { return r.rate(s.Measured[0]) }
func largest(r results, s series) string  { return r.rate(s.Last()) }
func decay(_ results, s series) string    { return s.Decay() }

func kept(_ results, s series) string {
	return fmt.Sprintf("%s at %d", percent(s.Kept()), s.Last().Replicas)
}

func meanLatency(_ results, s series) string {
	text := fmt.Sprintf("%.2f s at %d", s.Measured[0].MeanMs/1000, s.Measured[0].Replicas)
	if len(s.Measured) > 1 {
		text += fmt.Sprintf("; %.2f s at %d", s.Last().MeanMs/1000, s.Last().Replicas)
	}
	return text
}

func tailLatency(_ results, s series) string {
	return fmt.Sprintf("%.1f s at %d", s.Last().P99Ms/1000, s.Last().Replicas)
}

func crash(_ results, s series) string {
	if result, killed := s.lastCrash(); killed {
		return fmt.Sprintf("%s at %d", result.Crash, result.Replicas)
	}
	return none
}
