package placement

import "math/rand/v2"

// Shape says whether the last replica passes traffic on to the first.
type Shape int

// The shapes of a line of replicas.
const (
	Ring Shape = iota
	Chain
)

// Listed returns the regions in the table's own order.
func (t Table) Listed() []int {
	order := make([]int, len(t.Regions))
	for region := range order {
		order[region] = region
	}
	return order
}

// Spread returns each replica's region, filling the regions evenly in order so
// that neighbours share one. Fewer replicas than regions take the first ones.
func Spread(order []int, replicas int) []int {
	regions := make([]int, replicas)
	for replica := range regions {
		regions[replica] = order[replica*min(len(order), replicas)/replicas]
	}
	return regions
}

// Random returns each replica's region, drawn evenly from the seed.
func (t Table) Random(replicas int, seed uint64) []int {
	source := rand.New(rand.NewPCG(seed, uint64(replicas)))
	regions := make([]int, replicas)
	for replica := range regions {
		regions[replica] = source.IntN(len(t.Regions))
	}
	return regions
}
