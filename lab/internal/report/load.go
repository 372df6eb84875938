package report

import (
	"errors"
	"fmt"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"

	"github.com/carousel-log/carousel/internal/base/files"
	"github.com/carousel-log/carousel/internal/settings/config"
	"github.com/carousel-log/carousel/lab/internal/study"
)

// A Curve is one system's latency at rising loads.
type Curve struct {
	Title  string      `json:"title"`
	Points []LoadPoint `json:"points"`
}

// A LoadPoint is a point of a Curve.
type LoadPoint = study.LoadPoint

// WriteLoadChart writes latency against load as an SVG file.
func WriteLoadChart(path, title string, curves []Curve) error {
	if !slices.ContainsFunc(curves, func(c Curve) bool { return len(c.Points) > 0 }) {
		return errors.New("there is no measurement to chart")
	}
	svg, err := render(loadPlots(title, curves, func(i int) look { return lookOf(curveLooks[i%len(curveLooks)]) }), 1, loadRowHeight)
	if err != nil {
		return err
	}
	return files.Replace(path, svg, config.Public)
}

// curveLooks are far apart, for curves that are not each of one system.
var curveLooks = []string{"carousel", "etcd", "chain", "zookeeper"}

const loadRowHeight = 260

func loadPlots(title string, curves []Curve, lookAt func(curve int) look) []*plot.Plot {
	const load = "requests offered a second"
	median, tail := newPlot(title, load, "median, ms"), newPlot("", load, "99th percentile, ms")
	for i, curve := range curves {
		if len(curve.Points) == 0 {
			continue
		}
		var medians, tails plotter.XYs
		for _, p := range curve.Points {
			medians, tails = append(medians, plotter.XY{X: p.PerSecond, Y: positive(p.P50Ms)}), append(tails, plotter.XY{X: p.PerSecond, Y: positive(p.P99Ms)})
		}
		lookAt(i).add(median, curve.Title, medians)
		lookAt(i).add(tail, curve.Title, tails)
	}
	tail.Legend = plot.NewLegend()
	for _, axis := range []*plot.Axis{&median.X, &median.Y, &tail.X, &tail.Y} {
		logarithmic(axis)
	}
	return []*plot.Plot{median, tail}
}

// loadFigures has one for each size.
func loadFigures(r results) (all []figure) {
	for _, size := range measuredSizes(r.systems) {
		systems := r.where(func(s series) bool { return s.at(size).Measurement != nil })
		var curves []Curve
		for _, s := range systems {
			curves = append(curves, Curve{s.Title, s.at(size).Curve})
		}
		plots := loadPlots(fmt.Sprintf("Latency of %d replicas %s", size, setting(r.Conditions)), curves, func(i int) look { return systems[i].look })
		all = append(all, figure{fmt.Sprint("load-", size), "Latency against offered load. A line ends at the last load that the system kept up with.", plots, 1, loadRowHeight})
	}
	return all
}
