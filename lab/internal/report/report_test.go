package report

import (
	"bytes"
	"encoding/csv"
	"encoding/xml"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/carousel-log/carousel/lab/internal/fleet"
	"github.com/carousel-log/carousel/lab/internal/probe"
	"github.com/carousel-log/carousel/lab/internal/study"
)

const hostile = `=cmd|'/c calc'!A1;@SUM(1)<script>alert(1)</script>`

func decaying(system string, perSecond func(n float64) float64) (results []study.Result) {
	for _, n := range []int{3, 7, 31, 101} {
		timeline := []study.Point{{Seconds: 1, PerSecond: 5}, {Seconds: 2}}
		results = append(results, study.Result{System: system, Replicas: n, Measurement: &study.Measurement{
			PerSecond: perSecond(float64(n)), Deviation: 1e6, MeanMs: 5, Healthy: timeline, Crash: &study.Crash{KilledAt: 1, Timeline: timeline},
		}})
	}
	return results
}

func sample() *study.Record {
	return &study.Record{
		Conditions: study.Conditions{Hosts: []fleet.Machine{{Destination: hostile, Region: hostile}}},
		Paths:      []probe.Path{{From: hostile, To: "b"}},
		Results: slices.Concat(
			[]study.Result{{System: "zookeeper", Replicas: 101, Error: hostile}},
			decaying("chain", func(n float64) float64 { return 15000 - 40*n }),
			decaying("etcd", func(n float64) float64 { return 30000 / n })),
	}
}

func TestPageShowsFitsFailuresAndNamesAsText(t *testing.T) {
	page, err := renderPage(sample())
	if err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{"linear: 15000 -40.0·N (R² 1.00", "30000/N (R² 1.00", "Not measured", "&lt;script&gt;", "11,000 at 101"} {
		if !bytes.Contains(page, []byte(want)) {
			t.Errorf("the page lacks %q", want)
		}
	}
	if bytes.Contains(page, []byte("<script")) || bytes.Count(page, []byte(`src="data:image/svg`)) != 3 {
		t.Error("the page must have no script, and hold its three charts")
	}
}

func TestCSVLeavesAFailureEmptyAndHoldsNoFormula(t *testing.T) {
	text, err := renderCSV(sample())
	if err != nil {
		t.Fatal(err)
	}
	rows, err := csv.NewReader(bytes.NewReader(text)).ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	cell := func(row int, column string) string { return rows[row][slices.Index(rows[0], column)] }
	if cell(1, "requests_per_second") != "" || cell(2, "requests_per_second") != "14880.00" || !strings.HasPrefix(cell(1, "error"), "'=cmd|'/c calc'!A1;'@SUM") {
		t.Fatalf("%s", text)
	}
}

func TestChartsOfOneResultAreWellFormed(t *testing.T) {
	charts, err := renderCharts(&study.Record{Results: decaying("etcd", func(float64) float64 { return 1000 })[:1]})
	if err != nil || len(charts) != 3 {
		t.Fatal(len(charts), err)
	}
	for _, chart := range charts {
		if err := xml.Unmarshal(chart.SVG, new(struct{})); err != nil || bytes.Contains(chart.SVG, []byte("1,000.0")) || bytes.Contains(chart.SVG, []byte("NaN")) {
			t.Errorf("%s is not a drawing: %v", chart.Name, err)
		}
	}
}

func TestAnEarlierStudysChartGoes(t *testing.T) {
	dir := t.TempDir()
	_, err := WriteCharts(sample(), dir)
	before, _ := filepath.Glob(filepath.Join(dir, "*.svg"))
	_, again := WriteCharts(&study.Record{Results: []study.Result{{System: "etcd", Replicas: 3, Measurement: &study.Measurement{PerSecond: 9}}}}, dir)
	if after, _ := filepath.Glob(filepath.Join(dir, "*.svg")); err != nil || again != nil || len(before) != 3 || len(after) != 2 {
		t.Error(before, after, err, again)
	}
}

func emulated(results ...[]study.Result) *study.Record {
	return &study.Record{Conditions: study.Conditions{Network: study.Emulated, LinkMbps: 8, EntryBytes: 250}, Results: slices.Concat(results...)}
}

func TestVerdictsFollowTheResults(t *testing.T) {
	record := emulated(
		decaying("carousel", func(n float64) float64 { return 4000 - 25*n }),
		decaying("chain", func(n float64) float64 { return 4000 - n }),
		decaying("etcd", func(n float64) float64 { return 4000 / n })[:3],
		decaying("bftsmart", func(float64) float64 { return 50 })[:3])
	verdicts := map[string]string{}
	for _, row := range newResults(record).claimTable().Rows {
		verdicts[row[0]] = row[1]
	}
	for claim, want := range map[string]string{
		"etcd decays as 1/N":                            "held at 31",
		"BFT-SMaRt decays as 1/N":                       "did not hold at 31",
		"ZooKeeper decays as 1/N":                       "not tested",
		"ChainR decays slowly":                          "held",
		"Carousel decays slowly":                        "did not hold",
		"Carousel comes near ChainR":                    "did not hold",
		"Carousel far outruns the leader-based systems": "held at 31",
		"Mean latency at the peak stays within 3.5 s":   "held at 31",
		"etcd recovers within 40 s":                     "did not hold at 31",
		"BFT-SMaRt does not recover above 88 replicas":  "not tested",
	} {
		if verdicts[claim] != want {
			t.Errorf("%s: %q, not %q", claim, verdicts[claim], want)
		}
	}
}

func TestRatiosCompareLikeWithLike(t *testing.T) {
	flat := func(system string, perSecond float64) []study.Result {
		return decaying(system, func(float64) float64 { return perSecond })
	}
	record := emulated(flat("carousel", 1200)[:2], flat("carousel-unpacked", 300)[:1], flat("etcd", 100), flat("etcd-packed", 200)[:1])
	want := [][]string{
		{"3", "many requests in a call", "1,200", "200 (etcd, packed)", "6.0×"},
		{"3", "one request in a message", "300", "100 (etcd)", "3.0×"},
	}
	if got := newResults(record).likeTable().Rows; !slices.EqualFunc(got, want, slices.Equal) {
		t.Error(got)
	}
}

func TestReportSaysWhereASystemStalled(t *testing.T) {
	record := emulated(decaying("bftsmart", func(float64) float64 { return 50 }))
	if summary := renderSummary(newResults(record), nil); bytes.Contains(summary, []byte("Stalled")) {
		t.Errorf("nothing stalled:\n%s", summary)
	}
	record.Results[1].Window, record.Results[1].StalledAt = 52, 104
	page, err := renderPage(record)
	for _, text := range [][]byte{page, renderSummary(newResults(record), nil)} {
		if err != nil || !bytes.Contains(text, []byte("stalled at a window of 104, measured at 52")) {
			t.Error("the stall is not shown", err)
		}
	}
}

func TestSummaryShowsLoadsAndNoMarkup(t *testing.T) {
	curve := []study.LoadPoint{{PerSecond: 10, P50Ms: 40, P99Ms: 90}}
	record := emulated([]study.Result{{System: "etcd", Replicas: 7, Measurement: &study.Measurement{Curve: curve}}, {System: "chain", Replicas: 7, Error: hostile}})
	record.Conditions.Loads = []float64{10, 2000}
	charts, err := renderCharts(record)
	summary := string(renderSummary(newResults(record), charts))
	for _, want := range []string{"(load-7.svg)", "| 10 | 40 / 90 |\n| 2,000 | behind |", `=cmd\|'/c calc'!A1;@SUM(1)\<script>`} {
		if err != nil || !strings.Contains(summary, want) {
			t.Errorf("%v; %q is not in:\n%s", err, want, summary)
		}
	}
}
