package report

import (
	"fmt"
	"math"
	"slices"

	"github.com/dustin/go-humanize"
	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg/draw"

	"github.com/carousel-log/carousel/lab/study"
)

// A chart is one of the paper's figures.
type chart struct {
	Name, Caption string
	SVG           []byte
}

func renderCharts(record *study.Record) ([]chart, error) {
	all := slices.DeleteFunc(bySystem(record), func(s series) bool { return len(s.Measured) == 0 })
	if len(all) == 0 {
		return nil, nil
	}
	decay, err := render([]*plot.Plot{decayPlot(all, record.Conditions)}, 1, 380)
	if err != nil {
		return nil, err
	}
	latency, err := render(latencyPlots(all), 1, 220)
	charts := []chart{
		{"decay", "Throughput by size. Bars are one standard deviation of the runs.", decay},
		{"latency", "Latency at that throughput.", latency},
	}
	timelines := stabilityPlots(all)
	if err != nil || len(timelines) == 0 {
		return charts, err
	}
	stability, err := render(timelines, min(2, len(timelines)), 170)
	return append(charts, chart{"stability", "Requests a second over time, at the largest size that has a timeline.", stability}), err
}

func (s series) points(value func(study.Result) float64) (points plotter.XYs) {
	for _, result := range s.Measured {
		// A logarithmic axis has no zero.
		points = append(points, plotter.XY{X: float64(result.Replicas), Y: max(value(result), 0.001)})
	}
	return points
}

func decayPlot(all []series, conditions study.Conditions) *plot.Plot {
	p := newPlot("Throughput on "+network(conditions), "replicas", "requests a second")
	for _, s := range all {
		points := s.points(func(r study.Result) float64 { return r.PerSecond })
		bars := &plotter.YErrorBars{XYs: points, LineStyle: draw.LineStyle{Color: s.colour(), Width: 1}, CapWidth: 7}
		for _, r := range s.Measured {
			bars.YErrors = append(bars.YErrors, struct{ Low, High float64 }{min(r.Deviation, 0.9*r.PerSecond), r.Deviation})
		}
		p.Add(s.line(points), s.marks(points), bars)
		p.Legend.Add(s.Title, s.line(points), s.marks(points))
	}
	addPaper(p, all)
	logarithmic(&p.Y)
	bySize(&p.X, all)
	return p
}

// addPaper marks the paper's figures for sizes near those that were measured.
func addPaper(p *plot.Plot, all []series) {
	largest, marked := p.X.Max*1.1, false
	cross := draw.GlyphStyle{Color: grey, Radius: 4, Shape: draw.CrossGlyph{}}
	for _, s := range all {
		points := slices.DeleteFunc(slices.Clone(findings[s.Name].points), func(point plotter.XY) bool { return point.X > largest })
		if len(points) > 0 {
			marks := &plotter.Scatter{XYs: points, GlyphStyle: cross}
			marks.Color, marked = s.colour(), true
			p.Add(marks)
		}
	}
	if marked {
		p.Legend.Add("the paper's fleet", &plotter.Scatter{GlyphStyle: cross})
	}
}

func latencyPlots(all []series) []*plot.Plot {
	mean, tail := newPlot("Mean latency", "replicas", "ms"), newPlot("99th percentile", "replicas", "ms")
	for _, s := range all {
		means, tails := s.points(func(r study.Result) float64 { return r.MeanMs }), s.points(func(r study.Result) float64 { return r.P99Ms })
		mean.Add(s.line(means), s.marks(means))
		tail.Add(s.line(tails), s.marks(tails))
		mean.Legend.Add(s.Title, s.line(means), s.marks(means))
	}
	for _, p := range []*plot.Plot{mean, tail} {
		logarithmic(&p.Y)
		bySize(&p.X, all)
	}
	return []*plot.Plot{mean, tail}
}

func stabilityPlots(all []series) (plots []*plot.Plot) {
	for _, s := range all {
		for _, result := range slices.Backward(s.Measured) {
			if result.Crash != nil && len(result.Crash.Timeline) > 0 {
				plots = append(plots, s.stabilityPlot(result))
				break
			}
		}
	}
	return plots
}

func (s series) stabilityPlot(result study.Result) *plot.Plot {
	p := newPlot(fmt.Sprintf("%s at %d: %s", s.Title, result.Replicas, result.Crash), "seconds", "")
	p.Title.TextStyle.Font.Size = 10
	healthy, killed := s.line(overTime(result.Healthy)), s.line(overTime(result.Crash.Timeline))
	healthy.Color, healthy.Width, killed.Color = grey, 1, colours[6]
	p.Add(healthy, killed)
	p.X.Min, p.Y.Min, p.Y.Max = 0, 0, max(p.Y.Max*1.1, 1)
	moment := s.line(plotter.XYs{{X: result.Crash.KilledAt}, {X: result.Crash.KilledAt, Y: p.Y.Max}})
	moment.Color, moment.Width, moment.Dashes = colours[9], 0.7, dashes
	p.Add(moment)
	p.Legend.Add("healthy", healthy)
	p.Legend.Add("leader killed", killed)
	p.Legend.Add("the kill", moment)
	p.Y.Tick.Marker = plot.TickerFunc(plainTicks)
	return p
}

func plainTicks(low, high float64) []plot.Tick {
	ticks := plot.DefaultTicks{}.Ticks(low, high)
	for i, tick := range ticks {
		if !tick.IsMinor() {
			ticks[i].Label = humanize.Commaf(math.Round(tick.Value*10) / 10)
		}
	}
	return ticks
}

// overTime draws each slice level, from the end of the one before.
func overTime(timeline []study.Point) (points plotter.XYs) {
	start := 0.0
	for _, point := range timeline {
		points = append(points, plotter.XY{X: start, Y: point.PerSecond}, plotter.XY{X: point.Seconds, Y: point.PerSecond})
		start = point.Seconds
	}
	return points
}
