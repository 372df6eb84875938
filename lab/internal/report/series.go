package report

import (
	"slices"

	"github.com/carousel-log/carousel/lab/internal/study"
	"github.com/carousel-log/carousel/lab/internal/system"
	"github.com/carousel-log/carousel/lab/internal/testbed"
)

// results are a study's, by system.
type results struct {
	study.Conditions
	systems []series
}

// A series is one system's results, by size.
type series struct {
	system.Facts
	look
	All, Measured []study.Result
}

func newResults(record *study.Record) results {
	r := results{Conditions: record.Conditions}
	for _, driver := range system.All() {
		s := series{Facts: driver.Facts(), look: lookOf(driver.Facts().Name)}
		for _, result := range record.Results {
			if result.System != s.Name {
				continue
			}
			if s.All = append(s.All, result); result.Measurement != nil {
				s.Measured = append(s.Measured, result)
			}
		}
		if len(s.All) > 0 {
			r.systems = append(r.systems, s)
		}
	}
	return r
}

// where picks among the systems that have a figure.
func (r results) where(pick func(series) bool) []series {
	return slices.DeleteFunc(slices.Clone(r.systems), func(s series) bool { return len(s.Measured) == 0 || !pick(s) })
}

func (r results) named(names ...string) []series {
	return r.where(func(s series) bool { return slices.Contains(names, s.Name) })
}

func packed(s series) bool   { return s.Packs }
func unpacked(s series) bool { return !s.Packs }
func peer(s series) bool     { return s.Layout == testbed.Star }

func (r results) hasPackedPeer() bool { return slices.ContainsFunc(r.where(peer), packed) }

func measuredSizes(all []series) (sizes []int) {
	for _, s := range all {
		for _, result := range s.Measured {
			sizes = append(sizes, result.Replicas)
		}
	}
	slices.Sort(sizes)
	return slices.Compact(sizes)
}

// fastest has no measurement if none of the systems has one at that size.
func fastest(all []series, size int) (title string, best study.Result) {
	for _, s := range all {
		if result := s.at(size); result.Measurement != nil && (best.Measurement == nil || result.PerSecond > best.PerSecond) {
			title, best = s.Title, result
		}
	}
	return title, best
}

// at is empty for a size that was not asked for.
func (s series) at(size int) study.Result {
	if i := slices.IndexFunc(s.All, func(result study.Result) bool { return result.Replicas == size }); i >= 0 {
		return s.All[i]
	}
	return study.Result{}
}

// Last is the largest size that was measured, or failing that tried.
func (s series) Last() study.Result {
	if len(s.Measured) == 0 {
		return s.All[len(s.All)-1]
	}
	return s.Measured[len(s.Measured)-1]
}

func (s series) lastCrash() (result study.Result, killed bool) {
	for _, result := range slices.Backward(s.Measured) {
		if result.Crash != nil {
			return result, true
		}
	}
	return result, false
}
