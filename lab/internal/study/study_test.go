package study

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/carousel-log/carousel/lab/internal/host"
	"github.com/carousel-log/carousel/lab/internal/system"
	"github.com/carousel-log/carousel/lab/internal/testbed"
	"github.com/carousel-log/carousel/lab/internal/trial"
)

// The test binary is also the agent of the local host.
func TestMain(m *testing.M) {
	if len(os.Args) == 2 && os.Args[1] == host.AgentArgument {
		if host.Serve(context.Background()) != nil {
			os.Exit(1)
		}
		return
	}
	m.Run()
}

func TestErrorsHoldNoDirectory(t *testing.T) {
	got := portable(errors.New(`/opt/peers/etcd: open "/dev/shm/lab-1/wal/0.tmp" dir=/home/a/b, see http://10.0.0.1/a/b at 3/s`))
	if want := `…/etcd: open "…/0.tmp" dir=…/b, see http://10.0.0.1/a/b at 3/s`; got != want {
		t.Fatal(got)
	}
}

func TestWhatStandsOnResuming(t *testing.T) {
	measured, failed := Result{Measurement: &Measurement{}, Version: "1"}, Result{Error: "did not start", TookSeconds: 9, Replicas: 51}
	keep := Settings{KeepFailures: true}
	for name, holds := range map[string]bool{
		"a figure stands":                    Settings{}.stands(measured, "2"),
		"not with other times":               !Settings{Effort: Effort{Runs: 2}}.stands(measured, "1"),
		"nor, on request, another version's": !Settings{Update: true}.stands(measured, "2") && Settings{Update: true}.stands(measured, "1"),
		"a failure stands only on request":   !Settings{}.stands(failed, "") && keep.stands(failed, ""),
		"a missing system never":             !keep.stands(Result{Error: "not installed"}, ""),
		"a failure rules out larger sizes":   strings.Contains(fmt.Sprint(keep.ruledOutBy(Result{Error: fmt.Sprint(keep.ruledOutBy(failed))})), "51 replicas"),
		"nothing else does":                  errors.Join(keep.ruledOutBy(measured), keep.ruledOutBy(Result{}), Settings{}.ruledOutBy(failed)) == nil,
	} {
		if !holds {
			t.Error(name)
		}
	}
}

func TestSearchStartsFromWhatIsKnown(t *testing.T) {
	emulated := Conditions{Network: Emulated, LinkMbps: 8, Clients: 10, EntryBytes: 250}
	at16 := Result{Replicas: 16, Measurement: &Measurement{Window: 1000}}
	for _, c := range []struct {
		system         string
		smaller        Result
		replicas, want int
	}{{"etcd", Result{}, 7, 13}, {"etcd", Result{}, 101, 1}, {"etcd", at16, 32, 500}, {"carousel", at16, 32, 1000}} {
		driver, err := system.Find(c.system)
		if err != nil {
			t.Fatal(err)
		}
		p := point{Settings: Settings{Conditions: emulated}, facts: driver.Facts(), replicas: c.replicas, smaller: c.smaller}
		if got := p.firstWindow(); got != c.want {
			t.Errorf("%s at %d starts from %d, not %d", c.system, c.replicas, got, c.want)
		}
	}
}

func TestStallInTheSearchCostsOneNewCluster(t *testing.T) {
	found := trial.Search{Chosen: trial.Step{Window: 52, PerSecond: 500}, StalledAt: 104}
	found.Steps = []trial.Step{{Window: 26, PerSecond: 400}, found.Chosen}
	for _, second := range []error{nil, trial.Span{}.Stalled()} {
		p, clusters := point{Settings: Settings{Effort: Effort{Runs: 1}}, progress: func(string) {}}, 0
		m := &p.measured
		err := p.repeat(func() error {
			if clusters++; clusters > 2 {
				t.Fatal("a third cluster was started")
			}
			err := cmp.Or(p.chooseWindow(1, func(int) (trial.Search, error) { return found, nil }), second)
			if err == nil {
				m.Runs = append(m.Runs, 500)
			}
			return err
		})
		if !errors.Is(err, second) || clusters != 2 || m.Window != 52 || m.StalledAt != 104 || len(m.Search) != 2 {
			t.Errorf("%v after %d clusters: %+v", err, clusters, m)
		}
	}
}

func TestASearchThatTheWarmUpDoesNotBearOutIsRepeatedOnce(t *testing.T) {
	for _, c := range []struct {
		fixed   int
		settled float64
		starts  []int
		window  int
	}{{0, 2900, []int{100}, 200}, {0, 2300, []int{100, 200}, 400}, {0, 0, []int{100}, 200}, {50, 2300, nil, 50}} {
		p := point{measured: Measurement{Window: c.fixed}, progress: func(string) {}}
		var starts []int
		err := p.findPeak(100, func(first int) (trial.Search, error) {
			starts = append(starts, first)
			return trial.Search{Chosen: trial.Step{Window: 2 * first, PerSecond: 3000}}, nil
		}, func() (float64, error) { return c.settled, nil })
		if err != nil || !slices.Equal(starts, c.starts) || p.measured.Window != c.window {
			t.Errorf("%+v: searched from %v, and chose %d: %v", c, starts, p.measured.Window, err)
		}
	}
}

func TestAStudyThatIsResumedElsewhereNamesBothMachines(t *testing.T) {
	bed, err := testbed.Loopback(t.Context(), t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	defer bed.Close()
	r := runner{bed: bed, record: &Record{Hardware: []host.Hardware{{Processor: "another"}}}}
	for range 2 {
		if err := r.survey(t.Context()); err != nil || len(r.record.Hardware) != 2 || r.record.Hardware[1].Cores == 0 {
			t.Fatal(r.record.Hardware, err)
		}
	}
}

func TestLargeBlocksAreNotTakenForFallingBehind(t *testing.T) {
	// Five seconds, with a block every 0.9 s until some tick.
	blocks := func(size int64, until int) (span trial.Span) {
		for tick := 1; tick <= 50; tick++ {
			span.Elapsed += 100 * time.Millisecond
			if span.Ticks = append(span.Ticks, trial.Tick{End: span.Elapsed}); tick%9 == 0 && tick <= until {
				span.Ticks[tick-1].Acknowledged, span.Acknowledged = size, span.Acknowledged+size
			}
		}
		return span
	}
	if keeps, slow, stalls := behind(blocks(90, 50), 100), behind(blocks(80, 50), 100), behind(blocks(90, 30), 100); keeps || !slow || !stalls {
		t.Errorf("behind at the full rate: %t; at 89%%: %t; after a stall: %t", keeps, slow, stalls)
	}
}
