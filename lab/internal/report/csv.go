package report

import (
	"bytes"
	"encoding/csv"
	"strconv"
	"strings"

	"github.com/carousel-log/carousel/lab/internal/study"
)

var (
	measuredColumns = []string{
		"requests_per_second", "deviation", "mean_ms", "p50_ms", "p99_ms", "window", "acknowledged", "held",
		"startup_seconds", "peak_mib", "cpu_share", "link_share", "limit", "pause_seconds", "recovered",
	}
	otherColumns = []string{"syncs", "client_packs", "version", "error"}
)

func renderCSV(record *study.Record) ([]byte, error) {
	rows := [][]string{append(append([]string{"system", "replicas"}, measuredColumns...), otherColumns...)}
	for _, r := range record.Results {
		row := append([]string{inert(r.System), strconv.Itoa(r.Replicas)}, measuredCells(r.Measurement)...)
		rows = append(rows, append(row, strconv.FormatBool(r.Syncs), strconv.FormatBool(r.Packs), inert(r.Version), inert(r.Error)))
	}
	var text bytes.Buffer
	err := csv.NewWriter(&text).WriteAll(rows)
	return text.Bytes(), err
}

// measuredCells are empty, and never zero, for what was not measured.
func measuredCells(m *study.Measurement) []string {
	if m == nil {
		return make([]string, len(measuredColumns))
	}
	decimal := func(value float64) string { return strconv.FormatFloat(value, 'f', 2, 64) }
	link, pause, recovered := "", "", ""
	if m.LinkShare > 0 {
		link = decimal(m.LinkShare)
	}
	if m.Crash != nil {
		pause, recovered = decimal(m.Crash.PauseSeconds), strconv.FormatBool(m.Crash.Recovered)
	}
	return []string{
		decimal(m.PerSecond), decimal(m.Deviation), decimal(m.MeanMs), decimal(m.P50Ms), decimal(m.P99Ms), strconv.Itoa(m.Window),
		strconv.FormatInt(m.Acknowledged, 10), strconv.FormatInt(m.Held, 10),
		decimal(m.StartupSeconds), decimal(m.PeakMiB), decimal(m.CPUShare), link, inert(m.Limit), pause, recovered,
	}
}

// inert keeps a spreadsheet from taking text for a formula. A spreadsheet that
// splits at semicolons would see a cell's start after each one, and after a line's end.
func inert(text string) string {
	var safe strings.Builder
	starts := true
	for _, r := range text {
		if starts && strings.ContainsRune("=+-@", r) {
			safe.WriteByte('\'')
		}
		safe.WriteRune(r)
		starts = strings.ContainsRune(";\t\r\n", r) || starts && strings.ContainsRune(` "`, r)
	}
	return safe.String()
}
