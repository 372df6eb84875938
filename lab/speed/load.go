package speed

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"time"

	"github.com/carousel-log/carousel/lab/report"
	"github.com/carousel-log/carousel/lab/study"
	"github.com/carousel-log/carousel/lab/system"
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
		s := b.emulated(paperMbps)
		s.Loads, s.Alike = loads, c.alike
		s.WarmUp, s.Duration, s.Settle = max(b.Duration/8, time.Second), max(b.Duration/4, 2*time.Second), b.Duration
		if driver, _ := system.Find(c.system); c.system != "carousel" {
			if _, err := s.Locate(ctx, driver); err != nil {
				fmt.Fprintf(b.log, "  %s is left out: %v\n", c.title, err)
				continue
			}
		}
		m, err := b.measure(ctx, s, c.system, replicas)
		row := Row{What: fmt.Sprintf("the highest charted load that %s keeps up with, at %d on emulated links of %d Mbps", c.title, replicas, paperMbps), Unit: "/s"}
		if err != nil {
			rows = append(rows, row.is(0, "", err))
			continue
		}
		curves = append(curves, report.Curve{Title: c.title, Points: m.Curve})
		top := m.Curve[len(m.Curve)-1]
		rows = append(rows, row.is(top.PerSecond, fmt.Sprintf("p50 %s ms; led from %s", number(top.P50Ms), m.LeaderRegion), b.saveChart(curves, replicas)))
	}
	return rows
}

func (b *bench) saveChart(curves []report.Curve, replicas int) error {
	title := fmt.Sprintf("Latency of %d replicas, on emulated links of %d Mbps", replicas, paperMbps)
	return errors.Join(study.WriteJSON(filepath.Join(b.dir, "load.json"), curves), report.WriteLoadChart(filepath.Join(b.dir, "load.svg"), title, curves))
}
