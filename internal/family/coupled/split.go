package coupled

import (
	"math"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// SplitTerm looks for two terms of a canonical model that are one: no part has both, and they agree in each factor that
// both use. At too high a rank that fits as well as the truth, and is well conditioned. angleErrors, by term and mode, may be nil.
func (f *Family[T]) SplitTerm(m *tensor.Coupled[T], angleErrors [][]float64) (first, second int, found bool) {
	for second = range f.Rank {
		for first = range second {
			if f.areOne(m, angleErrors, first, second) {
				return first, second, true
			}
		}
	}
	return 0, 0, false
}

func (f *Family[T]) areOne(m *tensor.Coupled[T], angleErrors [][]float64, s, t int) (one bool) {
	const rounding, margin, widest = 1e-4, 2, 20 // degrees; times the expected angle; degrees
	factors := f.Split(f.FactorOf())
	usesS, usesT := make([]bool, len(f.Sizes)), make([]bool, len(f.Sizes))
	for i, part := range m.Parts {
		hasS, hasT := part.Weights[s] != 0, part.Weights[t] != 0
		if hasS && hasT {
			return false
		}
		for _, factor := range factors[i] {
			usesS[factor], usesT[factor] = usesS[factor] || hasS, usesT[factor] || hasT
		}
	}
	mode := 0
	for i, part := range m.Parts {
		for k, factor := range factors[i] {
			if a := part.Factors[k]; usesS[factor] && usesT[factor] {
				limit := rounding
				if angleErrors != nil {
					limit += min(margin*math.Hypot(angleErrors[s][mode], angleErrors[t][mode]), widest)
				}
				if num.Abs(kernels.Dot(a.Col(s), a.Col(t))) < math.Cos(limit*math.Pi/180) {
					return false
				}
				one = true
			}
			mode++
		}
	}
	return one
}
