// Package speed measures Carousel against its targets, side by side on one machine.
package speed

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/carousel-log/carousel/internal/base/files"
	"github.com/carousel-log/carousel/internal/settings/config"
	"github.com/carousel-log/carousel/lab/internal/study"
)

// Settings describe a measurement of the table.
type Settings struct {
	// Benchmarks selects by name. A name without its size selects all the sizes.
	Benchmarks []string
	// The targets are for 6, 31 and 101 replicas, and for 106 on the wide network.
	Small, Medium, Large, Wide int
	Duration, Soak, Patience   time.Duration
	// LinkMbps is the rate of the links that are scaled down.
	LinkMbps float64
	MTU      int
	// LogEntries is the length of the long log.
	LogEntries int
	// DiskDir is on a real disk.
	DiskDir  string
	Programs map[string]string
	// Baseline, if not empty, is another carousel command to compare with.
	Baseline string
	// Study, if not nil, has results on loopback to take in place of measuring them again.
	Study *study.Record
}

// A benchmark gives one or more rows. Its failure is in those rows.
type benchmark struct {
	name string
	run  func(context.Context) []Row
}

// A bench is one run of some benchmarks.
type bench struct {
	Settings
	dir     string
	log     io.Writer
	results map[resultKey]study.Result
}

func (b *bench) benchmarks() []benchmark {
	return slices.Concat(b.ceilings(), b.mutexes(), b.baselines(), b.reads(), b.comparisons(), b.stocks(), b.wideArea(), b.latencies(), b.simulations(), b.costs(), b.faults(), b.thirds())
}

// Names lists the benchmarks.
func (s Settings) Names() (names []string) {
	for _, benchmark := range (&bench{Settings: s}).benchmarks() {
		names = append(names, benchmark.name)
	}
	return names
}

func selects(pattern, name string) bool {
	return name == pattern || strings.HasPrefix(name, pattern+"-")
}

func (s Settings) validate() error {
	for _, pattern := range s.Benchmarks {
		if s.Baseline == "" && selects(baselineName, pattern) {
			return fmt.Errorf("%s needs --baseline, the carousel command to compare with", pattern)
		}
		if !slices.ContainsFunc(s.Names(), func(name string) bool { return selects(pattern, name) }) {
			return fmt.Errorf("no benchmark is called %q; they are %s", pattern, strings.Join(s.Names(), ", "))
		}
	}
	switch {
	case s.Small < 6 || s.Medium <= s.Small || s.Large <= s.Medium || s.Wide < 6:
		return errors.New("--sizes must rise from at least 6, and --wide be at least 6")
	case s.Soak <= 0 || s.LogEntries < 10:
		return errors.New("--soak must be above zero, and --log-entries at least 10")
	case s.Study != nil && !sameWorkload(s.Study.Conditions, s.loopback().Conditions):
		return errors.New("--study must be of the usual workload at its peak, on loopback and tmpfs")
	}
	wide := s.emulated(s.LinkMbps)
	wide.Replicas = []int{s.Large, s.Wide}
	return wide.Validate()
}

func sameWorkload(a, b study.Conditions) bool {
	return a.Network == b.Network && a.DataDir == b.DataDir && a.Clients == b.Clients && a.EntryBytes == b.EntryBytes && a.Rate == b.Rate &&
		slices.Equal(a.Loads, b.Loads)
}

// Run measures the selected benchmarks, and saves the table in dir after each.
// Their rows replace those of an earlier run, and the other rows stay.
func Run(ctx context.Context, s Settings, dir string, log io.Writer) (table *Table, measured []Row, err error) {
	if err := s.validate(); err != nil {
		return nil, nil, err
	}
	if table, err = open(ctx, s, dir); err != nil {
		return nil, nil, err
	}
	b := &bench{Settings: s, dir: dir, log: log, results: map[resultKey]study.Result{}}
	for _, benchmark := range b.benchmarks() {
		if len(s.Benchmarks) > 0 && !slices.ContainsFunc(s.Benchmarks, func(pattern string) bool { return selects(pattern, benchmark.name) }) {
			continue
		}
		rows := b.run(ctx, benchmark)
		if ctx.Err() != nil {
			return nil, nil, fmt.Errorf("interrupted in %s; the rows before it are saved", benchmark.name)
		}
		table.replace(benchmark.name, rows, s.Names())
		if err := table.save(dir); err != nil {
			return nil, nil, err
		}
		measured = append(measured, rows...)
	}
	return table, measured, nil
}

func (b *bench) run(ctx context.Context, benchmark benchmark) []Row {
	began := time.Now()
	rows := benchmark.run(ctx)
	if ctx.Err() != nil {
		return nil
	}
	fmt.Fprintf(b.log, "%s took %s\n", benchmark.name, time.Since(began).Round(time.Second))
	for i := range rows {
		rows[i].Benchmark, rows[i].MeasuredAt = benchmark.name, began.UTC().Truncate(time.Second)
		fmt.Fprint(b.log, rows[i].markdown())
	}
	return rows
}

const tableFile = "speed.json"

func open(ctx context.Context, s Settings, dir string) (*Table, error) {
	table := &Table{}
	if err := study.ReadJSON(filepath.Join(dir, tableFile), table); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	table.dropStaleTargets()
	bed, err := s.loopback().Testbed(ctx)
	if err != nil {
		return nil, err
	}
	defer bed.Close()
	if table.Hardware, err = study.Hardware(ctx, bed, 1); err != nil {
		return nil, err
	}
	return table, os.MkdirAll(dir, 0o755)
}

func (t *Table) replace(benchmark string, rows []Row, order []string) {
	t.Rows = append(slices.DeleteFunc(t.Rows, func(row Row) bool { return row.Benchmark == benchmark }), rows...)
	slices.SortStableFunc(t.Rows, func(a, b Row) int { return slices.Index(order, a.Benchmark) - slices.Index(order, b.Benchmark) })
}

func (t *Table) save(dir string) error {
	var text bytes.Buffer
	return errors.Join(t.WriteMarkdown(&text),
		study.WriteJSON(filepath.Join(dir, tableFile), t),
		files.Replace(filepath.Join(dir, "speed.md"), text.Bytes(), config.Public))
}
