package study

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/carousel-log/carousel/lab/internal/host"
	"github.com/carousel-log/carousel/lab/internal/system"
	"github.com/carousel-log/carousel/lab/internal/testbed"
	"github.com/carousel-log/carousel/lab/internal/trial"
)

// Testbed opens the machines that the settings name.
func (s Settings) Testbed(ctx context.Context) (testbed.Testbed, error) {
	where := testbed.Placement{Table: s.Table, Shortest: s.Shortest, Seed: s.Seed, Alike: s.Alike}
	switch s.Network {
	case Emulated:
		return testbed.Emulated{Placement: where, LinkMbps: s.LinkMbps, MTU: s.MTU, DataDir: s.DataDir}, nil
	case Fleet:
		return testbed.Fleet(ctx, s.Hosts, where, s.SSHConfig, s.DataDir)
	}
	return testbed.Loopback(ctx, s.DataDir)
}

// Locate finds a system's programs, or says how to supply them.
func (s Settings) Locate(ctx context.Context, driver system.Driver) (version string, err error) {
	facts := driver.Facts()
	if version, err = driver.Locate(ctx, s.Programs[facts.Program]); err != nil {
		err = fmt.Errorf("not installed: %w. --%s takes %s", err, facts.Program, facts.Supply)
	}
	return version, err
}

type runner struct {
	Settings
	dir      string
	record   *Record
	bed      testbed.Testbed
	progress *progress
}

// Run measures all that dir does not hold yet, and saves each result at once. A
// system's failure is a result and not an error. The record holds whatever was
// saved, even after an error, or else is nil.
func Run(ctx context.Context, s Settings, dir string, log io.Writer) (*Record, error) {
	drivers, points, err := s.plan()
	if err != nil {
		return nil, err
	}
	r := &runner{Settings: s, dir: dir}
	if r.record, err = resume(dir, s.Conditions); err != nil {
		return nil, err
	}
	if r.bed, err = s.Testbed(ctx); err != nil {
		return nil, err
	}
	defer r.bed.Close()
	r.progress = newProgress(log, points)
	defer r.progress.close()
	if err := r.survey(ctx); err != nil {
		return nil, err
	}
	for _, driver := range drivers {
		if err := r.measureSizes(ctx, driver); err != nil {
			return r.record, err
		}
	}
	return r.record, nil
}

func (s Settings) plan() (drivers []system.Driver, points int, err error) {
	if err := s.Validate(); err != nil {
		return nil, 0, err
	}
	for _, name := range s.Systems {
		driver, err := system.Find(name)
		if err != nil {
			return nil, 0, err
		}
		if !slices.ContainsFunc(drivers, func(other system.Driver) bool { return other.Facts().Name == driver.Facts().Name }) {
			drivers, points = append(drivers, driver), points+len(s.sizes(driver.Facts()))
		}
	}
	return drivers, points, nil
}

func (s Settings) sizes(facts system.Facts) []int {
	if len(s.Replicas) == 0 {
		return facts.Sizes
	}
	return slices.Compact(slices.Sorted(slices.Values(s.Replicas)))
}

// Failures lists those of the results that these settings asked for and that failed.
func (s Settings) Failures(record *Record) (failed []Result, asked int) {
	drivers, asked, _ := s.plan()
	for _, driver := range drivers {
		for _, replicas := range s.sizes(driver.Facts()) {
			if result, _ := record.Find(driver.Facts().Name, replicas); result.Measurement == nil {
				failed = append(failed, result)
			}
		}
	}
	return failed, asked
}

// survey describes the network once for each study, and the machines each time, since it may be resumed on others.
func (r *runner) survey(ctx context.Context) (err error) {
	if len(r.record.Hardware) == 0 {
		r.progress.stage("measuring the network")
		if r.record.Paths, err = r.bed.Probe(ctx); err != nil {
			return err
		}
	}
	kinds, err := Hardware(ctx, r.bed, max(1, len(r.Hosts)))
	r.record.Hardware = distinct(append(r.record.Hardware, kinds...))
	return err
}

// Hardware lists the kinds of machine that a cluster of some size would run on.
func Hardware(ctx context.Context, bed testbed.Testbed, replicas int) ([]host.Hardware, error) {
	site, err := bed.Open(ctx, testbed.Star, replicas)
	if err != nil {
		return nil, err
	}
	all, err := host.HardwareCall.CallAll(ctx, site.Machines(), host.None{})
	return distinct(all), errors.Join(err, site.Close(ctx))
}

func distinct(all []host.Hardware) (kinds []host.Hardware) {
	for _, hardware := range all {
		if !slices.Contains(kinds, hardware) {
			kinds = append(kinds, hardware)
		}
	}
	return kinds
}

// notTried starts the error of a size that a smaller one's failure has ruled out.
const notTried = "not tried, since "

// measureSizes goes up until the system does not start.
func (r *runner) measureSizes(ctx context.Context, driver system.Driver) error {
	facts := driver.Facts()
	version, hopeless := r.Locate(ctx, driver)
	for _, replicas := range r.sizes(facts) {
		if earlier, _ := r.record.Find(facts.Name, replicas); r.stands(earlier, version) || earlier.Measurement != nil && hopeless != nil {
			r.progress.done(earlier, true)
			continue
		}
		smaller := r.record.below(facts.Name, replicas)
		err := cmp.Or(hopeless, r.ruledOutBy(smaller))
		result := newResult(facts, replicas, r.Effort, err)
		if err == nil {
			p := &point{Settings: r.Settings, replicas: replicas, smaller: smaller, progress: func(stage string) {
				r.progress.stage(fmt.Sprintf("%s at %d: %s", facts.Name, replicas, stage))
			}}
			if result, err = p.measure(ctx, r.bed, driver); errors.Is(err, trial.ErrStart) && replicas >= facts.Sizes[0] {
				hopeless = fmt.Errorf(notTried+"it did not start with %d replicas", replicas)
			}
		}
		if ctx.Err() != nil {
			return errors.New("interrupted; the same command resumes the study")
		}
		result.Version = version
		r.record.put(result)
		r.progress.done(result, false)
		if err := r.record.save(r.dir); err != nil {
			return err
		}
	}
	return nil
}

// stands says whether an earlier result spares measuring again.
func (s Settings) stands(earlier Result, version string) bool {
	kept := earlier.Measurement != nil || s.KeepFailures && earlier.Tried()
	return kept && earlier.Effort == s.Effort && (!s.Update || earlier.Version == version)
}

func (s Settings) ruledOutBy(smaller Result) error {
	switch {
	case !s.KeepFailures || smaller.Measurement != nil:
		return nil
	case smaller.Tried():
		return fmt.Errorf(notTried+"it gave no figure with %d replicas", smaller.Replicas)
	case strings.HasPrefix(smaller.Error, notTried):
		return errors.New(smaller.Error)
	}
	return nil
}
