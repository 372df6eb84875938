package cli

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/carousel-log/carousel/internal/settings/placement"
	"github.com/carousel-log/carousel/lab/internal/fleet"
	"github.com/carousel-log/carousel/lab/internal/report"
	"github.com/carousel-log/carousel/lab/internal/study"
	"github.com/carousel-log/carousel/lab/internal/system"
)

type runFlags struct {
	study.Settings
	out, latencies, hosts, placement string
	strict                           bool
}

func newRunCommand() *cobra.Command {
	var f runFlags
	command := &cobra.Command{
		Use:   "run",
		Short: "Run the study: throughput, latency and stability as clusters grow",
		Long: `Run the study, and write results.json, results.csv and report.html.

Each result is saved at once, and the same command resumes. A system that is
missing or does not start is reported as that, and the study goes on.`,
		Example: `  carousel-lab run --systems carousel,chain,etcd --replicas 6,11 --duration 5s --out study
  carousel-lab run --network paper --link-mbps 10 --out wide
  carousel-lab run --network paper --alike --replicas 7 --loads 100,1000,4000 --duration 5s --out latency
  carousel-lab run --hosts hosts.csv --bftsmart ~/bftsmart --out fleet`,
		Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error { return f.run(command) },
	}
	flags := command.Flags()
	flags.SortFlags = false
	flags.StringVar(&f.out, "out", "carousel-study", "the directory of the results")
	flags.StringSliceVar(&f.Systems, "systems", system.Names(), "what to measure")
	flags.IntSliceVar(&f.Replicas, "replicas", nil, "the sizes (default: from each system's smallest to 101 or so)")
	flags.BoolVar(&f.strict, "strict", false, "fail if any result is an error, and not only if all are")
	flags.BoolVar(&f.KeepFailures, "keep-failures", false, "do not repeat a failure that the directory holds, nor try that system's larger sizes")
	flags.BoolVar(&f.Update, "update", false, "measure again what another version of a system gave")
	f.addWorkloadFlags(flags)
	f.addNetworkFlags(flags)
	f.Programs = addProgramFlags(flags)
	return command
}

func (f *runFlags) addWorkloadFlags(flags *pflag.FlagSet) {
	flags.DurationVar(&f.Duration, "duration", 30*time.Second, "the time that each run measures")
	flags.IntVar(&f.Runs, "runs", 3, "runs for each system and size")
	flags.BoolVar(&f.Reuse, "reuse", false, "keep one cluster for all the runs, where the paper starts a new one for each")
	flags.DurationVar(&f.WarmUp, "warm-up", 0, "load before a run that is left out (default: half the duration)")
	flags.DurationVar(&f.Settle, "settle", 0, "the longest that the warm-up goes on while the rate still rises; 0s for not at all (default: four times the duration)")
	flags.DurationVar(&f.Step, "step", 0, "the least time for each window of the search for the peak (default: a sixth of the duration, or 500ms)")
	flags.DurationVar(&f.Timeline, "timeline", 0, "the length of the run in which the leader is killed; 0s for none (default: the duration)")
	flags.DurationVar(&f.Patience, "patience", 2*time.Minute, "how long a system may take to start, or to replace its leader")
	flags.IntVar(&f.Clients, "clients", 10, "how many clients")
	flags.IntVar(&f.EntryBytes, "size", 250, "bytes in a request")
	flags.IntVar(&f.Window, "window", 0, "requests that each client keeps open, in place of the search")
	flags.Float64Var(&f.Rate, "rate", 0, "send this many requests a second in all, in place of the search")
	flags.Float64SliceVar(&f.Loads, "loads", nil, "offer these rates in turn, each for the duration, and chart latency against load")
	flags.Lookup("loads").DefValue = ""
	flags.StringVar(&f.DataDir, "data-dir", "", "where replicas keep their data (default: the tmpfs /dev/shm)")
}

func (f *runFlags) addNetworkFlags(flags *pflag.FlagSet) {
	flags.StringVar(&f.Network, "network", study.Loopback, "none, or paper to emulate regions and links (Linux, as root)")
	flags.Float64Var(&f.LinkMbps, "link-mbps", 100, "the rate of each emulated link")
	flags.IntVar(&f.MTU, "mtu", 1500, "the largest emulated packet; 9000 costs far less CPU")
	flags.StringVar(&f.latencies, "latencies", "", "a CSV table of round trips in ms, in place of the paper's")
	flags.StringVar(&f.placement, "placement", "listed", "the order of regions on a ring or chain: listed or shortest")
	flags.BoolVar(&f.Alike, "alike", false, "give the leader-based systems the ring's regions, and a leader beside the clients")
	flags.Uint64Var(&f.Seed, "seed", 1, "draws the regions of the leader-based systems")
	flags.StringVar(&f.hosts, "hosts", "", "a CSV file of machines to run on, over SSH")
	flags.StringVar(&f.SSHConfig, "ssh-config", "", "a configuration file for ssh")
}

// addProgramFlags adds a flag for each program that a driver runs.
func addProgramFlags(flags *pflag.FlagSet) map[string]string {
	paths := map[string]string{}
	for _, driver := range system.All() {
		if facts := driver.Facts(); flags.Lookup(facts.Program) == nil {
			flags.Func(facts.Program, "the `path` of "+facts.Supply, func(path string) error {
				paths[facts.Program] = path
				return nil
			})
		}
	}
	return paths
}

func (f *runFlags) run(command *cobra.Command) error {
	f.deriveTimes(command.Flags())
	if err := f.readNetwork(command.Flags()); err != nil {
		return err
	}
	record, err := study.Run(command.Context(), f.Settings, f.out, command.ErrOrStderr())
	if record == nil || len(record.Results) == 0 {
		return err
	}
	if err := errors.Join(err, report.Write(record, f.out)); err != nil {
		return err
	}
	fmt.Fprintln(command.OutOrStdout(), filepath.Join(f.out, report.PageFile))
	if failed, asked := f.Failures(record); len(failed) == asked || f.strict && len(failed) > 0 {
		return fmt.Errorf("%d of %d results are errors; the first is %s", len(failed), asked, failed[0])
	}
	return nil
}

func (f *runFlags) deriveTimes(flags *pflag.FlagSet) {
	f.Step = cmp.Or(f.Step, max(f.Duration/6, time.Second/2))
	if !flags.Changed("warm-up") {
		f.WarmUp = f.Duration / 2
	}
	if !flags.Changed("settle") {
		f.Settle = 4 * f.Duration
	}
	if !flags.Changed("timeline") {
		f.Timeline = f.Duration
	}
}

func (f *runFlags) readNetwork(flags *pflag.FlagSet) (err error) {
	if err := f.checkNetwork(flags); err != nil {
		return err
	}
	if f.Shortest = f.placement == "shortest"; f.Network != study.Emulated {
		f.LinkMbps, f.MTU = 0, 0
	}
	if f.hosts != "" {
		f.Network = study.Fleet
		if f.Hosts, err = fleet.Load(f.hosts); err != nil {
			return err
		}
	}
	if f.latencies != "" {
		f.Table, err = placement.Load(f.latencies)
	} else if f.Network != study.Loopback {
		f.Table = placement.Paper()
	}
	return err
}

// checkNetwork refuses a flag that would have no effect, lest a result be taken for what it is not.
func (f *runFlags) checkNetwork(flags *pflag.FlagSet) error {
	emulated := f.Network == study.Emulated
	switch {
	case !emulated && f.Network != study.Loopback:
		return fmt.Errorf("--network is none or paper, not %q", f.Network)
	case f.placement != "listed" && f.placement != "shortest":
		return fmt.Errorf("--placement is listed or shortest, not %q", f.placement)
	case len(f.Loads) > 0 && (flags.Changed("runs") && f.Runs > 1 || flags.Changed("timeline") && f.Timeline > 0):
		return errors.New("--loads measures each load once and kills no leader, so it cannot go with --runs or --timeline")
	case emulated && f.hosts != "":
		return errors.New("--network paper emulates on this machine, so it cannot go with --hosts")
	case !emulated && (flags.Changed("link-mbps") || flags.Changed("mtu") || f.Alike):
		return errors.New("--link-mbps, --mtu and --alike need --network paper")
	case !emulated && f.hosts == "" && (f.latencies != "" || flags.Changed("placement")):
		return errors.New("--latencies and --placement need --network paper or --hosts")
	}
	return nil
}
