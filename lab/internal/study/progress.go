package study

import (
	"fmt"
	"io"
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

// progress prints a line for each result. The stage is in a bar under them, or without a terminal in a line too.
type progress struct {
	log             io.Writer
	bar             *progressbar.ProgressBar
	terminal        bool
	finished, total int
	since           time.Time
}

func newProgress(log io.Writer, points int) *progress {
	file, isFile := log.(*os.File)
	terminal := isFile && term.IsTerminal(int(file.Fd()))
	bar := progressbar.NewOptions(points,
		progressbar.OptionSetWriter(log), progressbar.OptionSetVisibility(terminal),
		progressbar.OptionShowCount(), progressbar.OptionShowDescriptionAtLineEnd(), progressbar.OptionSetWidth(20), progressbar.OptionClearOnFinish())
	return &progress{log: log, bar: bar, terminal: terminal, total: points, since: time.Now()}
}

func (p *progress) stage(text string) {
	if p.bar.Describe(text); !p.terminal {
		fmt.Fprintf(p.log, "  %6s  %s\n", time.Since(p.since).Round(time.Second), text)
	}
}

func (p *progress) done(result Result, earlier bool) {
	took := time.Since(p.since).Round(time.Second).String()
	if earlier {
		took = "measured earlier"
	}
	p.finished, p.since = p.finished+1, time.Now()
	p.close()
	fmt.Fprintf(p.log, "[%d/%d] %s (%s)\n", p.finished, p.total, result, took)
	_ = p.bar.Add(1) // A bar that cannot be drawn costs no result.
}

func (p *progress) close() { _ = p.bar.Clear() }

// String sums a result up in a line.
func (r Result) String() string {
	name := fmt.Sprintf("%s at %d", r.System, r.Replicas)
	if r.Measurement == nil {
		return name + ": " + r.Error
	}
	if len(r.Curve) > 0 {
		first := r.Curve[0]
		return fmt.Sprintf("%s: p50 %.1f ms at %g requests/s, and %.1f ms at %g, the most that it kept up with", name, first.P50Ms, first.PerSecond, r.P50Ms, r.Curve[len(r.Curve)-1].PerSecond)
	}
	text := fmt.Sprintf("%s: %.0f ± %.0f requests/s, p50 %.1f ms, p99 %.1f ms, window %d, limit: %s", name, r.PerSecond, r.Deviation, r.P50Ms, r.P99Ms, r.Window, r.Limit)
	if r.StalledAt != 0 {
		text += fmt.Sprintf("; stalled at a window of %d", r.StalledAt)
	}
	if r.Crash != nil {
		text += "; leader killed: " + r.Crash.String()
	}
	return text
}

// String says how long the clients waited.
func (c Crash) String() string {
	if c.Relapse != "" {
		return fmt.Sprintf("paused %.1f s, then stalled", c.PauseSeconds)
	} else if c.Recovered {
		return fmt.Sprintf("paused %.1f s", c.PauseSeconds)
	}
	return fmt.Sprintf("no commit in %.0f s", c.PauseSeconds)
}
