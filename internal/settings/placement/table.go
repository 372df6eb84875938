// Package placement decides in which region each replica sits, given a table
// of round trips between regions.
package placement

import (
	_ "embed" // for the paper's table
	"slices"
	"strings"
	"time"
)

//go:embed paper.csv
var paperCSV []byte

// Table holds the round trip between every two regions. A region is known by
// its index in Regions.
type Table struct {
	Regions []string
	// RoundTrips is symmetric, with zero on its diagonal.
	RoundTrips [][]time.Duration
}

// Paper returns the nine regions of the paper in the paper's order, which
// starts in Washington.
func Paper() Table {
	table, err := Parse(paperCSV)
	if err != nil {
		panic(err) // The file is embedded, and a test parses it.
	}
	return table
}

// Index finds a region by name, whatever its case. It returns -1 if none has it.
func (t Table) Index(name string) int {
	return slices.IndexFunc(t.Regions, func(region string) bool { return strings.EqualFold(region, name) })
}

// Length adds up the round trips between neighbours in a list of regions.
func (t Table) Length(regions []int, shape Shape) time.Duration {
	var total time.Duration
	for i := 1; i < len(regions); i++ {
		total += t.RoundTrips[regions[i-1]][regions[i]]
	}
	if shape == Ring && len(regions) > 0 {
		total += t.RoundTrips[regions[len(regions)-1]][regions[0]]
	}
	return total
}

// Only returns the table of some of the regions, in the order given.
func (t Table) Only(regions []int) (part Table) {
	for _, from := range regions {
		row := make([]time.Duration, len(regions))
		for i, to := range regions {
			row[i] = t.RoundTrips[from][to]
		}
		part.Regions, part.RoundTrips = append(part.Regions, t.Regions[from]), append(part.RoundTrips, row)
	}
	return part
}
