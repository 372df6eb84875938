package report

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/stat"
)

// A fit is throughput as a + b·N, or if inverse as a + b/N.
type fit struct {
	inverse        bool
	a, b, rSquared float64
}

func (s series) fit(inverse bool) fit {
	var x, y []float64
	for _, result := range s.Measured {
		n := float64(result.Replicas)
		if inverse {
			n = 1 / n
		}
		x, y = append(x, n), append(y, result.PerSecond)
	}
	a, b := stat.LinearRegression(x, y, nil, false)
	return fit{inverse, a, b, stat.RSquared(x, y, nil, a, b)}
}

// Decay names the better of the two fits. Either passes through any two points.
func (s series) Decay() string {
	if len(s.Measured) < 3 {
		return "needs three sizes"
	}
	linear, inverse := s.fit(false), s.fit(true)
	if inverse.rSquared > linear.rSquared {
		return fmt.Sprintf("1/N: %.0f %+.0f/N (R² %.2f; linear %.2f)", inverse.a, inverse.b, inverse.rSquared, linear.rSquared)
	}
	return fmt.Sprintf("linear: %.0f %+.1f·N (R² %.2f; 1/N %.2f)", linear.a, linear.b, linear.rSquared, inverse.rSquared)
}

// power is the p of the best fit of throughput as N to the power of p.
func (s series) power() float64 {
	var x, y []float64
	for _, result := range s.Measured {
		x, y = append(x, math.Log(float64(result.Replicas))), append(y, math.Log(result.PerSecond))
	}
	_, slope := stat.LinearRegression(x, y, nil, false)
	return slope
}

// Kept is the share of its best throughput that the system has at its largest size.
func (s series) Kept() float64 {
	best := 0.0
	for _, result := range s.Measured {
		best = max(best, result.PerSecond)
	}
	return s.Last().PerSecond / best
}
