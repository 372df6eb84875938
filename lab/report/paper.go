package report

import "gonum.org/v1/plot/plotter"

// A finding is what the paper reports of a system, on real machines with links
// of 100 Mbps and nothing synced.
type finding struct {
	Throughput, Decay, Crash string
	// points are the throughputs that it states exactly.
	points plotter.XYs
}

const leaderBased = "311 to 490 at 100 or 101"

var findings = map[string]finding{
	"carousel":         {"6,000 at 106, 55% of its best", "linear", "not built", plotter.XYs{{X: 106, Y: 6000}}},
	"carousel-flooded": {"4,000 at 106", "linear", "not built", plotter.XYs{{X: 106, Y: 4000}}},
	"chain":            {"11,000 at 101, 73% of its best", "linear", "not built", plotter.XYs{{X: 3, Y: 15000}, {X: 101, Y: 11000}}},
	"etcd":             {leaderBased, "1/N", "up to 40 s", nil},
	"zookeeper":        {leaderBased, "1/N", "a few seconds", nil},
	"bftsmart":         {leaderBased, "1/N", "about 10 s at 88; none above", nil},
}

// Paper is nil for a system that the paper does not have.
func (s series) Paper() *finding {
	if found, ok := findings[s.Name]; ok {
		return &found
	}
	return nil
}
