package speed

import (
	"context"
	"errors"
	"fmt"
	"math"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"

	"github.com/google/pprof/profile"
	"golang.org/x/sync/errgroup"

	"github.com/carousel-log/carousel/lab/internal/host"
)

// holdsMutex matches the functions that run only under a replica's mutex: the engines, and the server's ways into them.
var holdsMutex = regexp.MustCompile(`/internal/protocol/|/server/replica\.\(\*Server\)\.(admit|charge|drive|status|step|wake|wants)$`)

func (b *bench) mutexes() (all []benchmark) {
	for _, replicas := range []int{b.Small, b.Medium, b.Large} {
		all = append(all, benchmark{fmt.Sprint("mutex-", replicas), func(ctx context.Context) []Row {
			what := fmt.Sprintf("the share of the replicas' processor time that is under their mutex during `carousel append`, at %d", replicas)
			return []Row{Row{What: what, Unit: percent, Target: atMost(25)}.is(b.mutexShare(ctx, replicas))}
		}})
	}
	return all
}

// mutexShare counts samples, since a clock would also count the time for which a holder waits for a core.
// It keeps the replicas' merged profile beside the table.
func (b *bench) mutexShare(ctx context.Context, replicas int) (share float64, detail string, err error) {
	profiles, err := b.profileAppend(ctx, replicas)
	if err != nil {
		return 0, "", err
	}
	merged, err := profile.Merge(profiles)
	if err != nil {
		return 0, "", err
	}
	var originHeld, originAll int64
	for _, p := range profiles {
		if held, all := underMutex(p); all > originAll {
			originHeld, originAll = held, all
		}
	}
	held, all := underMutex(merged)
	if all == 0 {
		return 0, "", errors.New("the profiles have no samples; try a longer --duration")
	}
	detail = fmt.Sprintf("%d of %d samples; at the busiest replica, %d of %d", held, all, originHeld, originAll)
	return 100 * float64(held) / float64(all), detail, saveProfile(merged, filepath.Join(b.dir, fmt.Sprintf("cpu-%d.pprof", replicas)))
}

func underMutex(p *profile.Profile) (held, all int64) {
	holds := func(location *profile.Location) bool {
		return slices.ContainsFunc(location.Line, func(line profile.Line) bool { return holdsMutex.MatchString(line.Function.Name) })
	}
	for _, sample := range p.Sample {
		if all += sample.Value[0]; slices.ContainsFunc(sample.Location, holds) {
			held += sample.Value[0]
		}
	}
	return held, all
}

// saveProfile leaves out the paths of this machine.
func saveProfile(p *profile.Profile, path string) error {
	for _, function := range p.Function {
		function.Filename = filepath.Base(function.Filename)
	}
	for _, mapping := range p.Mapping {
		mapping.File = filepath.Base(mapping.File)
	}
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	return errors.Join(p.Write(file), file.Close())
}

// profileAppend returns each replica's processor profile, taken while a file is appended.
func (b *bench) profileAppend(ctx context.Context, replicas int) (profiles []*profile.Profile, err error) {
	program, err := b.program()
	if err != nil {
		return nil, err
	}
	dir, err := os.MkdirTemp(host.Tmpfs(), "carousel-lab-")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(dir)
	entries := max(1, min(int(copiesPerSecond*b.Duration.Seconds()), maxStoredBytes/entryBytes)/replicas)
	c, err := startProfiledDev(ctx, program, filepath.Join(dir, "cluster"), replicas, b.Patience)
	if err != nil {
		return nil, err
	}
	defer func() {
		_, stopErr := c.stop()
		err = errors.Join(err, stopErr)
	}()
	if err := errors.Join(writeEntries(filepath.Join(dir, entriesFile), entries), touchPages(dir, replicas, entries)); err != nil {
		return nil, err
	}
	profiles = make([]*profile.Profile, replicas)
	group, ctx := errgroup.WithContext(ctx)
	for i, addresses := range c.addresses {
		group.Go(func() (err error) {
			profiles[i], err = fetchProfile(ctx, addresses.AdminListen, int(math.Ceil(b.Duration.Seconds())))
			return err
		})
	}
	group.Go(func() error {
		_, err := c.append(ctx, filepath.Join(dir, entriesFile), entries)
		return err
	})
	return profiles, group.Wait()
}

func fetchProfile(ctx context.Context, address string, seconds int) (*profile.Profile, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, fmt.Sprintf("http://%s/debug/pprof/profile?seconds=%d", address, seconds), nil)
	if err != nil {
		return nil, err
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("%s: %s", request.URL, response.Status)
	}
	return profile.Parse(response.Body)
}
