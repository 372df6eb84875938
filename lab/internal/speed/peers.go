package speed

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
)

// rivals are the peers whose clients send as each of ours does: many requests in a message, or one.
var rivals = map[string][]string{
	"carousel":          {"etcd-packed", "zookeeper-packed"},
	"carousel-unpacked": {"etcd", "zookeeper", "bftsmart", "cometbft"},
}

func (b *bench) comparisons() (all []benchmark) {
	for _, size := range []struct{ replicas, packed, unpacked int }{{b.Small + 1, 10, 5}, {b.Medium, 20, 8}, {b.Large, 40, 20}} {
		all = append(all, benchmark{fmt.Sprint("peers-", size.replicas), func(ctx context.Context) []Row {
			row := Row{What: fmt.Sprintf("many requests in each message, against the fastest peer, at %d", size.replicas), Unit: times, Target: atLeast(float64(size.packed))}
			return []Row{row.is(b.againstPeers(ctx, "carousel", size.replicas))}
		}}, benchmark{fmt.Sprint("unpacked-", size.replicas), func(ctx context.Context) []Row {
			row := Row{What: fmt.Sprintf("one request in each message, against the fastest peer, at %d", size.replicas), Unit: times, Target: atLeast(float64(size.unpacked))}
			return []Row{row.is(b.againstPeers(ctx, "carousel-unpacked", size.replicas))}
		}})
	}
	return append(all, benchmark{"chain", func(ctx context.Context) []Row {
		ring, ringErr := b.peak(ctx, "carousel", b.Large)
		chain, err := b.peak(ctx, "chain", b.Large)
		row := Row{What: fmt.Sprintf("against ChainR, at %d", b.Large), Unit: percent, Target: atLeast(70)}
		return []Row{row.is(100*ring.PerSecond/chain.PerSecond, rate(ring.PerSecond)+" against "+rate(chain.PerSecond), cmp.Or(ringErr, err))}
	}})
}

// againstPeers goes down from the large size to the medium one if no peer runs there.
func (b *bench) againstPeers(ctx context.Context, name string, replicas int) (ratio float64, detail string, err error) {
	best, detail, err := b.fastestPeer(ctx, rivals[name], replicas)
	if err != nil && replicas == b.Large {
		ratio, detail, err = b.againstPeers(ctx, name, b.Medium)
		return ratio, fmt.Sprintf("no peer ran at %d, so at %d: %s", replicas, b.Medium, detail), err
	} else if err != nil {
		return 0, "", err
	}
	ours, err := b.peak(ctx, name, replicas)
	return ours.PerSecond / best, rate(ours.PerSecond) + " against " + detail, err
}

// fastestPeer names in its detail every peer that gave no figure.
func (b *bench) fastestPeer(ctx context.Context, peers []string, replicas int) (best float64, detail string, err error) {
	var parts []string
	for _, name := range peers {
		if b.Study != nil {
			if _, tried := b.Study.Find(name, replicas); !tried {
				parts = append(parts, name+" not tried")
				continue
			}
		}
		measured, failure := b.peak(ctx, name, replicas)
		if err = errors.Join(err, failure); failure != nil {
			parts = append(parts, name+" did not run")
			continue
		}
		best, parts = max(best, measured.PerSecond), append(parts, name+" "+rate(measured.PerSecond))
	}
	if detail = strings.Join(parts, ", "); best == 0 {
		return 0, "", errors.Join(errors.New(detail), err)
	}
	return best, detail, nil
}
