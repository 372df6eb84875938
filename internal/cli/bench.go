package cli

import (
	"cmp"
	"context"
	cryptorand "crypto/rand"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/HdrHistogram/hdrhistogram-go"
	"github.com/spf13/cobra"
	"golang.org/x/sync/semaphore"

	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/remote"
)

type benchFlags struct {
	clientFlags
	duration     time.Duration
	size, window int
	json         bool
}

type benchResult struct {
	Entries          int64   `json:"entries"`
	EntryBytes       int     `json:"entry_bytes"`
	Seconds          float64 `json:"seconds"`
	EntriesPerSecond float64 `json:"entries_per_second"`
	P50              float64 `json:"p50_ms"`
	P99              float64 `json:"p99_ms"`
}

func newBenchCommand() *cobra.Command {
	var f benchFlags
	command := &cobra.Command{
		Use:   "bench",
		Short: "Load a running cluster, and print its throughput and latency",
		Long: `Append random entries as fast as the cluster takes them, with every check on. They
stay in the log. An entry's latency runs from when it is queued until its index is proved.`,
		Example: `  carousel bench --duration 10s --size 250
  carousel bench --window 1      # the latency of a lone append
  carousel bench --unpacked --json`,
		Args: cobra.NoArgs,
		RunE: f.run,
	}
	f.add(command)
	flags := command.Flags()
	flags.DurationVar(&f.duration, "duration", 10*time.Second, "how long to send")
	flags.IntVar(&f.size, "size", 250, "the bytes in an entry")
	flags.IntVar(&f.window, "window", 32768, "the most entries in flight")
	flags.BoolVar(&f.unpacked, "unpacked", false, "send each entry in a request and a message of its own")
	flags.BoolVar(&f.json, "json", false, "print JSON")
	return command
}

func (f *benchFlags) run(command *cobra.Command, _ []string) error {
	if f.size < 0 || f.size > wire.MaxEntryBytes {
		return fmt.Errorf("--size is from 0 to %d (1 MiB), not %d", wire.MaxEntryBytes, f.size)
	} else if f.duration <= 0 || f.window <= 0 {
		return errors.New("--duration and --window must be above zero")
	}
	c, err := f.open(command)
	if err != nil {
		return err
	}
	defer c.Close()
	r, err := f.measure(command.Context(), c)
	if err != nil {
		return err
	} else if f.json {
		return printJSON(command.OutOrStdout(), r)
	}
	_, err = fmt.Fprintf(command.OutOrStdout(), "%d entries of %d bytes in %.1f s: %.0f a second (%.1f MB/s), p50 %.2f ms, p99 %.2f ms\n",
		r.Entries, r.EntryBytes, r.Seconds, r.EntriesPerSecond, r.EntriesPerSecond*float64(r.EntryBytes)/1e6, r.P50, r.P99)
	return err
}

// measure counts the time until the last entry is in, so none is left out of either figure.
func (f *benchFlags) measure(ctx context.Context, c *remote.Cluster) (benchResult, error) {
	b := newBencher(f, c.NewSequence(ctx, ""))
	began := time.Now()
	err := b.send(ctx)
	for err == nil && time.Since(began) < f.duration {
		err = b.send(ctx)
	}
	if err := cmp.Or(b.sequence.Close(), err); err != nil {
		return benchResult{}, err
	}
	seconds, entries := time.Since(began).Seconds(), b.microseconds.TotalCount()
	percentile := func(p float64) float64 { return float64(b.microseconds.ValueAtQuantile(p)) / 1000 }
	return benchResult{entries, f.size, seconds, float64(entries) / seconds, percentile(50), percentile(99)}, nil
}

type bencher struct {
	*benchFlags
	sequence     *remote.Sequence
	inFlight     *semaphore.Weighted
	microseconds *hdrhistogram.Histogram
	random       *rand.ChaCha8
	entry        []byte
	groupBytes   int // of the last group
}

func newBencher(f *benchFlags, sequence *remote.Sequence) *bencher {
	var seed [32]byte
	cryptorand.Read(seed[:])
	return &bencher{
		benchFlags: f, sequence: sequence, inFlight: semaphore.NewWeighted(int64(f.window)),
		microseconds: hdrhistogram.New(1, (24 * time.Hour).Microseconds(), 3), random: rand.NewChaCha8(seed), entry: make([]byte, f.size),
	}
}

func (b *bencher) send(ctx context.Context) error {
	group := b.group()
	count := int64(group.Count())
	if err := b.inFlight.Acquire(ctx, count); err != nil {
		return err
	}
	queued := time.Now()
	return b.sequence.Send(group, func(_ uint64, err error) {
		if err == nil {
			_ = b.microseconds.RecordValues(time.Since(queued).Microseconds(), count) // It holds up to a day.
		}
		b.inFlight.Release(count)
	})
}

// group fills at most a quarter of the window, so that several are in flight.
func (b *bencher) group() wire.Entries {
	group, most := wire.NewEntries(make([]byte, b.groupBytes)), max(1, b.window/4)
	if b.unpacked {
		most = 1
	}
	for group.Count() < most && !b.sequence.Full(&group, b.size) {
		_, _ = b.random.Read(b.entry) // It cannot fail,
		_ = group.Add(b.entry)        // nor can this below the limits.
	}
	b.groupBytes = len(group.Packed())
	return group
}
