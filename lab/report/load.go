package report

import (
	"errors"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"

	"github.com/carousel-log/carousel/internal/settings/config"
)

// A Curve is one system's latency at rising loads.
type Curve struct {
	Title  string      `json:"title"`
	Points []LoadPoint `json:"points"`
}

// A LoadPoint is the latency at an offered load that the system keeps up with.
type LoadPoint struct {
	PerSecond float64 `json:"offered_per_second"`
	P50Ms     float64 `json:"p50_ms"`
	P99Ms     float64 `json:"p99_ms"`
}

// WriteLoadChart writes latency against load as an SVG file.
func WriteLoadChart(path, title string, curves []Curve) error {
	if !slices.ContainsFunc(curves, func(c Curve) bool { return len(c.Points) > 0 }) {
		return errors.New("there is no measurement to chart")
	}
	const load = "requests offered a second"
	median, tail := newPlot(title, load, "median, ms"), newPlot("", load, "99th percentile, ms")
	for i, curve := range curves {
		if len(curve.Points) == 0 {
			continue
		}
		var medians, tails plotter.XYs
		for _, p := range curve.Points {
			medians, tails = append(medians, plotter.XY{X: p.PerSecond, Y: max(p.P50Ms, 0.001)}), append(tails, plotter.XY{X: p.PerSecond, Y: max(p.P99Ms, 0.001)})
		}
		s := series{number: curveColours[i%len(curveColours)]}
		median.Add(s.line(medians), s.marks(medians))
		tail.Add(s.line(tails), s.marks(tails))
		median.Legend.Add(curve.Title, s.line(medians), s.marks(medians))
	}
	for _, axis := range []*plot.Axis{&median.X, &median.Y, &tail.X, &tail.Y} {
		logarithmic(axis)
	}
	svg, err := render([]*plot.Plot{median, tail}, 1, 240)
	if err != nil {
		return err
	}
	return config.WriteFile(path, svg, config.Public)
}

// curveColours picks colours and shapes that are far apart.
var curveColours = []int{0, 7, 8, 4}
