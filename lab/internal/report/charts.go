package report

import (
	"fmt"
	"math"
	"slices"

	"github.com/dustin/go-humanize"
	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/carousel-log/carousel/lab/internal/study"
)

// A chart is one of the paper's figures.
type chart struct {
	Name, Caption string
	SVG           []byte
}

// A figure is a chart that is yet to be drawn. One with no plots is left out.
type figure struct {
	name, caption string
	plots         []*plot.Plot
	columns       int
	rowHeight     vg.Length
}

func renderCharts(record *study.Record) (charts []chart, err error) {
	for _, f := range figures(newResults(record)) {
		if len(f.plots) == 0 {
			continue
		}
		svg, err := render(f.plots, min(f.columns, len(f.plots)), f.rowHeight)
		if err != nil {
			return nil, err
		}
		charts = append(charts, chart{f.name, f.caption, svg})
	}
	return charts, nil
}

func figures(r results) []figure {
	all := r.where(func(series) bool { return true })
	if len(all) == 0 {
		return nil
	}
	if len(r.Loads) > 0 {
		return loadFigures(r)
	}
	var like []*plot.Plot
	if r.hasPackedPeer() && len(r.where(unpacked)) > 0 {
		like = []*plot.Plot{r.decayPlot("Many requests in a call", r.where(packed)), r.decayPlot("One request in a message", r.where(unpacked))}
		for _, p := range like {
			p.Y.Min, p.Y.Max = min(like[0].Y.Min, like[1].Y.Min), max(like[0].Y.Max, like[1].Y.Max)
		}
		// That chart has the variants, which would crowd the others. On loopback packing decides too much to hide.
		if usual := r.where(func(s series) bool { return !s.dashed }); len(usual) > 0 && r.Network != study.Loopback {
			all = usual
		}
	}
	decay := []*plot.Plot{r.decayPlot("Throughput "+setting(r.Conditions), all)}
	for _, p := range slices.Concat(decay, like) {
		logarithmic(&p.Y)
	}
	return []figure{
		{"decay", "Throughput by size. Both axes are logarithmic, so a fall as 1/N is a straight line. Bars are one standard deviation of the runs. " +
			"Carousel's and ChainR's clients pack many requests in a call, and a peer's only where its name says so.", decay, 1, 340},
		{"like", "The same, with clients that pack requests apart from those that do not.", like, 1, 240},
		{"latency", "Latency at the peak, which includes the wait behind the clients' other open requests.", latencyPlots(all), 1, 220},
		{"stability", "Requests a second over time, at each system's largest size that has a timeline.", stabilityPlots(all), 2, 160},
	}
}

func (s series) points(value func(study.Result) float64) (points plotter.XYs) {
	for _, result := range s.Measured {
		points = append(points, plotter.XY{X: float64(result.Replicas), Y: positive(value(result))})
	}
	return points
}

func (r results) decayPlot(title string, all []series) *plot.Plot {
	p := newPlot(title, "replicas", "requests a second")
	for _, s := range all {
		points := s.points(func(r study.Result) float64 { return r.PerSecond })
		bars := &plotter.YErrorBars{XYs: points, LineStyle: draw.LineStyle{Color: s.colour, Width: 1}, CapWidth: 7}
		for _, r := range s.Measured {
			bars.YErrors = append(bars.YErrors, struct{ Low, High float64 }{min(r.Deviation, 0.9*r.PerSecond), r.Deviation})
		}
		s.add(p, s.Title, points)
		p.Add(bars)
	}
	bySize(&p.X, r.systems)
	if link := r.LinkRequests(); link > 0 {
		addLimit(p, "what a link carries", plotter.XYs{{X: p.X.Min, Y: link}, {X: p.X.Max, Y: link}}, 1, 2)
		var shared plotter.XYs
		for _, size := range measuredSizes(r.systems) {
			shared = append(shared, plotter.XY{X: float64(size), Y: link / float64(max(1, size-1))})
		}
		addLimit(p, "a leader's link / (N−1)", shared, 6, 2, 1, 2)
	}
	return p
}

func addLimit(p *plot.Plot, title string, points plotter.XYs, dashes ...vg.Length) {
	limit := look{colour: grey}.line(points)
	limit.Width, limit.Dashes = 1, dashes
	p.Add(limit)
	p.Legend.Add(title, limit)
}

func latencyPlots(all []series) []*plot.Plot {
	mean, tail := newPlot("Mean latency at the peak", "replicas", "ms"), newPlot("99th percentile", "replicas", "ms")
	for _, s := range all {
		s.add(mean, s.Title, s.points(func(r study.Result) float64 { return r.MeanMs }))
		s.add(tail, s.Title, s.points(func(r study.Result) float64 { return r.P99Ms }))
	}
	tail.Legend = plot.NewLegend()
	for _, p := range []*plot.Plot{mean, tail} {
		logarithmic(&p.Y)
		bySize(&p.X, all)
	}
	return []*plot.Plot{mean, tail}
}

func stabilityPlots(all []series) (plots []*plot.Plot) {
	for _, s := range all {
		if result, killed := s.lastCrash(); killed && len(result.Crash.Timeline) > 0 {
			plots = append(plots, stabilityPlot(s.Title, result))
		}
	}
	for _, p := range plots[min(1, len(plots)):] {
		p.Legend = plot.NewLegend()
	}
	return plots
}

func stabilityPlot(title string, result study.Result) *plot.Plot {
	p := newPlot(fmt.Sprintf("%s at %d: %s", title, result.Replicas, result.Crash), "seconds", "")
	p.Title.TextStyle.Font.Size = 10
	healthy, killed := look{colour: grey}.line(overTime(result.Healthy)), look{colour: vermilion}.line(overTime(result.Crash.Timeline))
	p.Add(healthy, killed)
	p.X.Min, p.Y.Min, p.Y.Max = 0, 0, max(p.Y.Max*1.1, 1)
	moment := look{colour: black, dashed: true}.line(plotter.XYs{{X: result.Crash.KilledAt}, {X: result.Crash.KilledAt, Y: p.Y.Max}})
	healthy.Width, moment.Width = 1, 0.7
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
			ticks[i].Label = humanize.Commaf(math.Round(tick.Value*10)/10) + " "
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
