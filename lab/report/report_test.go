package report

import (
	"bytes"
	"encoding/csv"
	"encoding/xml"
	"slices"
	"strings"
	"testing"

	"github.com/carousel-log/carousel/lab/fleet"
	"github.com/carousel-log/carousel/lab/probe"
	"github.com/carousel-log/carousel/lab/study"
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
	for _, want := range []string{"linear: 15000 -40.0·N (R² 1.00", "30000/N (R² 1.00", "not measured", "&lt;script&gt;", "11,000 at 101"} {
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
		if err := xml.Unmarshal(chart.SVG, new(struct{})); err != nil || bytes.Contains(chart.SVG, []byte("NaN")) {
			t.Errorf("%s is not a drawing: %v", chart.Name, err)
		}
	}
}
