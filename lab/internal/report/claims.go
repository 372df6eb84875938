package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/carousel-log/carousel/lab/internal/study"
)

// A claim is one of the paper's, with the test that the report puts it to.
type claim struct {
	text, test string
	judge      func(results) evidence
}

// evidence is empty if the results say nothing of a claim.
type evidence struct {
	text string
	held bool
	// size is the largest that it covers, or zero if it cannot decide the claim.
	size int
}

// paperSize is as near to the paper's 100 replicas as makes no difference.
const paperSize = 89

var leaderBased = []string{"etcd", "zookeeper", "bftsmart"}

var claims = []claim{
	{"etcd decays as 1/N", inverseTest, decaysInversely("etcd")},
	{"ZooKeeper decays as 1/N", inverseTest, decaysInversely("zookeeper")},
	{"BFT-SMaRt decays as 1/N", inverseTest, decaysInversely("bftsmart")},
	{"BFT-SMaRt almost matches the systems that tolerate only crashes", "at least 0.63 times the faster, as 311 is to 490", reaches("bftsmart", 311.0/490, "etcd", "zookeeper")},
	{"ChainR decays slowly", "keeps at least 73% of its best", keeps("chain", 0.73)},
	{"Carousel decays slowly", "keeps at least 55% of its best", keeps("carousel", 0.55)},
	{"ChainR is the upper bound", "at least 0.95 times Carousel, to allow for noise", reaches("chain", 0.95, "carousel")},
	{"Carousel comes near ChainR", "at least 0.55 times, as 6,000 is to 11,000", reaches("carousel", 6.0/11, "chain")},
	{"Carousel far outruns the leader-based systems", "at least 12.2 times the fastest, packed or not, as 6,000 is to 490", reaches("carousel", 6000.0/490, append([]string{"etcd-packed", "zookeeper-packed"}, leaderBased...)...)},
	{"F replicas that flood the sequencer cost at most about 30%", "at least 0.67 times, as 4,000 is to 6,000", reaches("carousel-flooded", 4.0/6, "carousel")},
	{"Mean latency at the peak stays within 3.5 s", "in each of the paper's five systems, at every size", staysWithin(3500)},
	{"ZooKeeper recovers from its leader's crash in a few seconds", "pauses at most 10 s", recovers("zookeeper", 10)},
	{"etcd recovers within 40 s", "pauses at most 40 s", recovers("etcd", 40)},
	{"BFT-SMaRt does not recover above 88 replicas", "no commit after the kill, above 88", failsToRecover},
}

const inverseTest = "fits N to a power from −1.3 to −0.7, over three sizes or more"

// claimTable is empty on loopback, where every system falls as 1/N because its replicas share the cores.
func (r results) claimTable() table {
	t := table{
		Title: "The paper's claims", Head: []string{"Claim", "Verdict", "Evidence", "Test"},
		Note: "Each verdict is computed from the results, at the largest size that has them. The paper's claims are for about 100 replicas, so a verdict names a smaller size.",
	}
	if r.Network == study.Loopback {
		return t
	}
	if r.Network == study.Emulated && r.LinkRequests() < paperLink {
		t.Note += fmt.Sprintf(" A request takes %.3g times as long to cross these links as the paper's, which counts against the claims on latency and recovery. They also make a leader's link its limit, where the paper's was its processor, so 1/N and the ring's lead follow from the links.", paperLink/r.LinkRequests())
	}
	for _, c := range claims {
		found := c.judge(r)
		t.Rows = append(t.Rows, []string{c.text, found.verdict(), cmp.Or(found.text, none), c.test})
	}
	return t
}

func (e evidence) verdict() string {
	text := "did not hold"
	if e.size == 0 {
		return "not tested"
	} else if e.held {
		text = "held"
	}
	if e.size < paperSize {
		text += fmt.Sprintf(" at %d", e.size)
	}
	return text
}

// of judges one system, if it has a figure.
func of(name string, judge func(series) evidence) func(results) evidence {
	return func(r results) evidence {
		if found := r.named(name); len(found) > 0 {
			return judge(found[0])
		}
		return evidence{}
	}
}

func decaysInversely(name string) func(results) evidence {
	return of(name, func(s series) evidence {
		if len(s.Measured) < 3 {
			return evidence{}
		}
		power := s.power()
		return evidence{fmt.Sprintf("power %.2f, from %d to %d replicas", power, s.Measured[0].Replicas, s.Last().Replicas), power >= -1.3 && power <= -0.7, s.Last().Replicas}
	})
}

func keeps(name string, share float64) func(results) evidence {
	return of(name, func(s series) evidence {
		if len(s.Measured) < 2 {
			return evidence{}
		}
		return evidence{fmt.Sprintf("%s, from %d to %d replicas", percent(s.Kept()), s.Measured[0].Replicas, s.Last().Replicas), s.Kept() >= share, s.Last().Replicas}
	})
}

// reaches compares a system with the fastest of some others, at the largest size that it shares with any.
func reaches(name string, ratio float64, others ...string) func(results) evidence {
	return func(r results) evidence {
		for _, size := range slices.Backward(measuredSizes(r.named(name))) {
			_, own := fastest(r.named(name), size)
			if title, other := fastest(r.named(others...), size); other.Measurement != nil {
				found := own.PerSecond / other.PerSecond
				return evidence{fmt.Sprintf("%.2f times %s at %d: %s against %s", found, title, size, whole(own.PerSecond), whole(other.PerSecond)), found >= ratio, size}
			}
		}
		return evidence{}
	}
}

func staysWithin(meanMs float64) func(results) evidence {
	return func(r results) evidence {
		var worst []string
		covered, broken := math.MaxInt, 0
		for _, s := range r.named(append([]string{"carousel", "chain"}, leaderBased...)...) {
			slowest := slices.MaxFunc(s.Measured, func(a, b study.Result) int { return cmp.Compare(a.MeanMs, b.MeanMs) })
			worst = append(worst, fmt.Sprintf("%s %.1f s at %d", s.Title, slowest.MeanMs/1000, slowest.Replicas))
			if covered = min(covered, s.Last().Replicas); slowest.MeanMs > meanMs {
				broken = max(broken, slowest.Replicas)
			}
		}
		if len(worst) == 0 {
			return evidence{}
		}
		// It holds only as far as every system went.
		return evidence{strings.Join(worst, "; "), broken == 0, cmp.Or(broken, covered)}
	}
}

func recovers(name string, seconds float64) func(results) evidence {
	return of(name, func(s series) evidence {
		result, killed := s.lastCrash()
		if !killed {
			return evidence{}
		}
		c := result.Crash
		return evidence{fmt.Sprintf("%s at %d", c, result.Replicas), c.Recovered && c.Relapse == "" && c.PauseSeconds <= seconds, result.Replicas}
	})
}

func failsToRecover(r results) evidence {
	e := recovers("bftsmart", math.Inf(1))(r)
	if e.held = !e.held; e.size < paperSize {
		e.size = 0
	}
	return e
}
