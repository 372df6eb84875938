package speed

import (
	"fmt"
	"io"
	"math"
	"strings"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/carousel-log/carousel/lab/internal/host"
)

// A Table is all that a directory of speed results holds.
type Table struct {
	Edition  int             `json:"edition"` // of the targets
	Hardware []host.Hardware `json:"hardware"`
	Rows     []Row           `json:"rows"`
}

// edition goes up whenever a target changes, or a benchmark's name.
const edition = 1

// dropStaleTargets leaves the figures of an earlier edition without a verdict.
func (t *Table) dropStaleTargets() {
	for i := 0; i < len(t.Rows) && t.Edition != edition; i++ {
		t.Rows[i].Target, t.Rows[i].Met = nil, nil
	}
	t.Edition = edition
}

// A Row is one figure. It has a Value or an Error, never both.
type Row struct {
	// Benchmark is the name that selects the row.
	Benchmark string   `json:"benchmark"`
	What      string   `json:"what"`
	Value     *float64 `json:"value,omitempty"`
	Unit      Unit     `json:"unit,omitempty"`
	Target    *Target  `json:"target,omitempty"`
	// Met is absent unless there are both a value and a target.
	Met *bool `json:"met,omitempty"`
	// Detail has the figures that the value comes from.
	Detail     string    `json:"detail,omitempty"`
	Error      string    `json:"error,omitempty"`
	MeasuredAt time.Time `json:"measured_at"`
}

// A Unit follows a number as it is.
type Unit string

const (
	percent   Unit = "%"
	times     Unit = "×"
	seconds   Unit = " s"
	millis    Unit = " ms"
	mebibytes Unit = " MiB"
	cores     Unit = " cores"
	megabytes Unit = " MB/s"
)

// A Target is a bound, from one side, on a value.
type Target struct {
	Bound  float64 `json:"bound"`
	AtMost bool    `json:"at_most"`
}

func atLeast(bound float64) *Target { return &Target{Bound: bound} }
func atMost(bound float64) *Target  { return &Target{Bound: bound, AtMost: true} }

// is fills in the row's value, unless there was an error.
func (r Row) is(value float64, detail string, err error) Row {
	if err == nil && (math.IsNaN(value) || math.IsInf(value, 0)) {
		err = fmt.Errorf("nothing to compare with: %s", detail)
	}
	if err != nil {
		r.Error = err.Error()
		return r
	}
	if r.Value, r.Detail = &value, detail; r.Target != nil {
		r.Met = new(r.Target.AtMost && value <= r.Target.Bound || !r.Target.AtMost && value >= r.Target.Bound)
	}
	return r
}

// number keeps three significant digits, or all that are before the point.
func number(value float64) string {
	if value == 0 {
		return "0"
	}
	scale := math.Pow(10, max(0, 2-math.Floor(math.Log10(math.Abs(value)))))
	return humanize.Commaf(math.Round(value*scale) / scale)
}

func (r Row) markdown() string {
	target, value, verdict, detail := "", "not measured", "", r.Error
	if r.Target != nil {
		side := "≥ "
		if r.Target.AtMost {
			side = "≤ "
		}
		target = side + number(r.Target.Bound) + string(r.Unit)
	}
	if r.Value != nil {
		value, detail = number(*r.Value)+string(r.Unit), r.Detail
	}
	if r.Met != nil {
		if verdict = "**no**"; *r.Met {
			verdict = "yes"
		}
	}
	detail = strings.NewReplacer("\n", " ", "|", `\|`, "<", `\<`).Replace(detail)
	return fmt.Sprintf("| %s | %s | %s | %s | %s |\n", r.What, target, value, verdict, detail)
}

// WriteMarkdown writes the table, and under it the hardware.
func (t *Table) WriteMarkdown(w io.Writer) error {
	var text strings.Builder
	text.WriteString("| What | Target | Measured | Met | From |\n|---|---|---|---|---|\n")
	for _, row := range t.Rows {
		text.WriteString(row.markdown())
	}
	for _, h := range t.Hardware {
		fmt.Fprintf(&text, "\n%s, %d cores, %s, %s.\n", h.Processor, h.Cores, humanize.IBytes(h.MemoryBytes), h.Kernel)
	}
	_, err := io.WriteString(w, text.String())
	return err
}
