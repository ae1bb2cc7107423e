package loss

import "math"

// Bernoulli is f(x, m) = m − x log(exp m − 1), for an x that is 1 with the chance 1 − exp(−m).
var Bernoulli = &Loss{Name: "bernoulli", Purpose: "is for zeros and ones", Likelihood: &Likelihood{
	Allows: func(x float64) bool { return x == 0 || x == 1 },
	Domain: "0 or 1",
	Sum:    bernoulliSum,
	Least:  func(float64) float64 { return 0 },
	Constant: func(x []float64, n float64) float64 {
		total := sum(x)
		return -(total*math.Log(total/n) + (n-total)*math.Log1p(-total/n))
	},
	Information: func(x, m float64) float64 {
		root := 2 * math.Sinh(min(m, 100)/2)
		return x / root / root
	},
	Events: true, Saturates: true,
}}

func bernoulliSum(ones, rates, _ []float64, floor float64) float64 {
	logs := 0.0
	for e, x := range ones {
		m := rates[e] + floor
		rates[e] = 0
		if x != 0 {
			chance := -math.Expm1(-m)
			logs, rates[e] = logs+m+math.Log(chance), 1/chance
		}
	}
	return -logs
}
