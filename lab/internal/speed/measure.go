package speed

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/carousel-log/carousel/internal/settings/placement"
	"github.com/carousel-log/carousel/lab/internal/study"
	"github.com/carousel-log/carousel/lab/internal/system"
	"github.com/carousel-log/carousel/lab/internal/testbed"
	"github.com/carousel-log/carousel/lab/internal/trial"
)

const (
	entryBytes = 250
	clients    = 10
)

// loopback is the study's workload, in one run.
func (s Settings) loopback() study.Settings {
	return study.Settings{
		Conditions: study.Conditions{Network: study.Loopback, Clients: clients, EntryBytes: entryBytes},
		Effort:     study.Effort{Runs: 1, Duration: s.Duration, WarmUp: s.Duration / 4, Step: max(s.Duration/6, time.Second/2)},
		Systems:    system.Names(), Programs: s.Programs, Patience: s.Patience,
	}
}

func (s Settings) emulated(linkMbps float64) study.Settings {
	settings := s.loopback()
	settings.Network, settings.Table, settings.LinkMbps, settings.MTU = study.Emulated, placement.Paper(), linkMbps, s.MTU
	settings.Seed = 1 // as the study's
	return settings
}

// prepare hands use the named system and the machines to run it on.
func prepare(ctx context.Context, s study.Settings, name string, use func(testbed.Testbed, system.Driver) error) error {
	driver, err := system.Find(name)
	if err != nil {
		return err
	}
	if _, err := s.Locate(ctx, driver); err != nil {
		return err
	}
	bed, err := s.Testbed(ctx)
	if err != nil {
		return err
	}
	defer bed.Close()
	return use(bed, driver)
}

// measure runs the workload. Its measurement is empty, and not nil, after an error.
func (b *bench) measure(ctx context.Context, s study.Settings, name string, replicas int) (*study.Measurement, error) {
	var result study.Result
	err := prepare(ctx, s, name, func(bed testbed.Testbed, driver system.Driver) (err error) {
		result, err = study.Measure(ctx, bed, driver, replicas, s, func(string) {})
		return err
	})
	if err != nil {
		return &study.Measurement{}, fmt.Errorf("%s at %d: %w", name, replicas, err)
	}
	fmt.Fprintln(b.log, " ", result)
	return result.Measurement, nil
}

type resultKey struct {
	system   string
	replicas int
}

// peak measures a system on loopback, once for all the rows that need it.
func (b *bench) peak(ctx context.Context, name string, replicas int) (*study.Measurement, error) {
	key := resultKey{name, replicas}
	result, known := b.results[key]
	if !known && b.Study != nil {
		result, known = b.Study.Find(name, replicas)
		result.Error = fmt.Sprintf("%s at %d: %s", name, replicas, result.Error)
	}
	if !known {
		// At a large ring's peak, a request waits longer than a usual run. Settling lengthens the run to match.
		s := b.loopback()
		s.Settle = 3 * b.Duration
		measured, err := b.measure(ctx, s, name, replicas)
		if result = (study.Result{Measurement: measured}); err != nil {
			result = study.Result{Error: err.Error()}
		}
	}
	if b.results[key] = result; result.Measurement == nil {
		return &study.Measurement{}, errors.New(result.Error)
	}
	return result.Measurement, nil
}

// withCarousel starts a cluster on loopback and tmpfs.
func (b *bench) withCarousel(ctx context.Context, replicas int, asShipped bool, use func(context.Context, *trial.Cluster) error) error {
	return b.withSystem(ctx, "carousel", replicas, asShipped, use)
}

func (b *bench) withSystem(ctx context.Context, name string, replicas int, asShipped bool, use func(context.Context, *trial.Cluster) error) error {
	options := trial.Options{Replicas: replicas, Clients: clients, EntryBytes: entryBytes, Patience: b.Patience, AsShipped: asShipped}
	return prepare(ctx, b.loopback(), name, func(bed testbed.Testbed, driver system.Driver) error {
		return trial.With(ctx, bed, driver, options, use)
	})
}

func rate(perSecond float64) string { return number(perSecond) + "/s" }
