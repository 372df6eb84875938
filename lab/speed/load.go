package speed

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"time"

	"github.com/carousel-log/carousel/lab/load"
	"github.com/carousel-log/carousel/lab/report"
	"github.com/carousel-log/carousel/lab/study"
	"github.com/carousel-log/carousel/lab/system"
	"github.com/carousel-log/carousel/lab/testbed"
	"github.com/carousel-log/carousel/lab/trial"
)

// loads are the requests a second that the chart tries.
var loads = []float64{10, 100, 300, 1000, 2000, 4000, 7000, 12_000, 20_000, 30_000, 40_000}

// loadChart writes load.svg and load.json. A peer that is not installed is left out.
func (b *bench) loadChart(ctx context.Context, replicas int) (rows []Row) {
	var curves []report.Curve
	for _, c := range []struct {
		system, title string
		alike         bool
	}{{"carousel", "Carousel", false}, {"etcd", "etcd", false}, {"etcd", "etcd, placed alike", true}, {"zookeeper", "ZooKeeper", false}} {
		s := b.offering(lightLoad)
		s.Alike = c.alike
		if driver, _ := system.Find(c.system); c.system != "carousel" {
			if _, err := s.Locate(ctx, driver); err != nil {
				fmt.Fprintf(b.log, "  %s is left out: %v\n", c.title, err)
				continue
			}
		}
		points, leader, err := b.climb(ctx, s, c.system, replicas)
		row := Row{What: fmt.Sprintf("the highest charted load that %s keeps up with, at %d on emulated links of %d Mbps", c.title, replicas, paperMbps), Unit: "/s"}
		if err != nil {
			rows = append(rows, row.is(0, "", err))
			continue
		}
		curves = append(curves, report.Curve{Title: c.title, Points: points})
		top := points[len(points)-1]
		rows = append(rows, row.is(top.PerSecond, fmt.Sprintf("p50 %s ms; led from %s", number(top.P50Ms), leader), b.saveChart(curves, replicas)))
	}
	return rows
}

func (b *bench) saveChart(curves []report.Curve, replicas int) error {
	title := fmt.Sprintf("Latency of %d replicas, on emulated links of %d Mbps", replicas, paperMbps)
	return errors.Join(study.WriteJSON(filepath.Join(b.dir, "load.json"), curves), report.WriteLoadChart(filepath.Join(b.dir, "load.svg"), title, curves))
}

// climb raises the load on one cluster until it falls behind. Without an error there is a point.
func (b *bench) climb(ctx context.Context, s study.Settings, name string, replicas int) (points []report.LoadPoint, leader string, err error) {
	err = prepare(ctx, s, name, func(bed testbed.Testbed, driver system.Driver) error {
		return trial.With(ctx, bed, driver, s.Trial(replicas), func(ctx context.Context, c *trial.Cluster) error {
			if err := c.Connect(ctx); err != nil {
				return err
			}
			leader = c.LeaderRegion
			for _, perSecond := range loads {
				span, err := b.offer(ctx, c, load.Pace{Window: driver.Facts().MaxWindow, PerSecond: perSecond / clients})
				if err != nil {
					return err
				}
				point := report.LoadPoint{PerSecond: perSecond, P50Ms: inMillis(span.Percentile(50)), P99Ms: inMillis(span.Percentile(99))}
				fmt.Fprintf(b.log, "  %s, offered %s: %s, p50 %s ms, p99 %s ms\n", name, rate(perSecond), rate(span.PerSecond()), number(point.P50Ms), number(point.P99Ms))
				if span.PerSecond() < 0.9*perSecond {
					break
				}
				points = append(points, point)
			}
			_, err := c.Audit(ctx)
			return err
		})
	})
	if err == nil && len(points) == 0 {
		err = fmt.Errorf("%s does not keep up with %s", name, rate(loads[0]))
	}
	return points, leader, err
}

func (b *bench) offer(ctx context.Context, c *trial.Cluster, pace load.Pace) (trial.Span, error) {
	if err := c.SetPace(ctx, pace); err != nil {
		return trial.Span{}, err
	}
	if err := c.WarmUp(ctx, max(b.Duration/8, time.Second)); err != nil {
		return trial.Span{}, err
	}
	span, _, err := c.Measure(ctx, max(b.Duration/4, 2*time.Second))
	return span, err
}
