package main

import (
	"fmt"
	"math"
	"slices"
)

const (
	// fewestPairs is the least number of pairs that has a 95% interval.
	fewestPairs = 6
	// worthwhile is the gain for which code may be made harder to read.
	worthwhile = 1.03
)

// A ratio is an estimate, with the ends of its 95% confidence interval.
type ratio struct{ value, low, high float64 }

// pairedRatio estimates a[i]/b[i] by the method of Hodges and Lehmann: it is the median of
// the geometric means of every two pairs' ratios. The interval is that of Wilcoxon's
// signed-rank test. Neither is moved much by a few runs that something else disturbed.
func pairedRatio(a, b []float64) ratio {
	var means []float64
	for i := range a {
		for j := range i + 1 {
			means = append(means, math.Sqrt(a[i]/b[i]*a[j]/b[j]))
		}
	}
	slices.Sort(means)
	n := float64(len(a))
	deviation := math.Sqrt(n * (n + 1) * (2*n + 1) / 24)
	outside := max(0, int(n*(n+1)/4-1.96*deviation-0.5))
	return ratio{median(means), means[outside], means[len(means)-1-outside]}
}

func (r ratio) String() string { return fmt.Sprintf("%.3f (%.3f to %.3f)", r.value, r.low, r.high) }

// verdict says what the interval shows about a difference of 3%.
func (r ratio) verdict() string {
	switch {
	case r.low > worthwhile:
		return "over 3% higher"
	case r.high < 1/worthwhile:
		return "over 3% lower"
	case r.low > 1/worthwhile && r.high < worthwhile:
		return "within 3%"
	case r.low > 1:
		return "higher, perhaps by 3%"
	case r.high < 1:
		return "lower, perhaps by 3%"
	}
	return "too noisy to tell"
}
