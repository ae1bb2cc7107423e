package loss

import "math"

// Poisson is f(x, m) = m − x log m, for a count x whose mean is m.
var Poisson = &Loss{Name: "poisson", Purpose: "is for counts", Likelihood: &Likelihood{
	Allows: func(x float64) bool { return x >= 0 },
	Domain: "a count, which cannot be negative",
	Sum:    poissonSum,
	Least: func(x float64) float64 {
		if x == 0 {
			return 0
		}
		return x - x*math.Log(x)
	},
	Constant: func(x []float64, n float64) float64 {
		total := sum(x)
		return total - total*math.Log(total/n)
	},
	Information: func(x, m float64) float64 { return x / m / m },
	Events:      true, Counts: true, Additive: true,
}}

// poissonSum spares most logarithms: counts of 1 share one, for as long as the product of their means stays in range.
func poissonSum(counts, means, _ []float64, floor float64) float64 {
	logs, product := 0.0, 1.0
	for e, x := range counts {
		m := means[e] + floor
		means[e] = x / m
		switch x {
		case 0:
		case 1:
			product *= m
			if product < 1e-100 || product > 1e100 {
				logs, product = logs+math.Log(product), 1
			}
		default:
			logs += x * math.Log(m)
		}
	}
	return -(logs + math.Log(product))
}
