package posterior

import (
	"math"
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/kernels"
)

// This file relates a posterior to a CP model of its means, whose terms may have been sorted and scaled, and followed by others of no weight.

// match returns, for each of the model's terms, the posterior's. It also returns, by mode, each mean over that term's column.
func (p *Posterior) match(factors []matrix) (terms []int, ratios matrix) {
	rank, left := p.Rank(), num.Range(p.Rank())
	ratios = newMatrix(len(factors), rank)
	for r := range rank {
		var columns [][]float64
		for _, f := range factors {
			columns = append(columns, f.Col(r))
		}
		best, highest := 0, -1.0
		for i, term := range left {
			congruence := 1.0
			for k, column := range columns {
				mean := p.modes[k].mean.Row(term)
				congruence *= math.Abs(kernels.Dot(mean, column)) / (kernels.Norm(mean) + 1e-300)
			}
			if congruence > highest {
				best, highest = i, congruence
			}
		}
		for k, column := range columns {
			ratios.Set(k, r, kernels.Dot(p.modes[k].mean.Row(left[best]), column)/(kernels.SumSquares(column)+1e-300))
		}
		terms, left = append(terms, left[best]), slices.Delete(left, best, best+1)
	}
	return terms, ratios
}

// marginalVariances returns those of a term's means. In an ordered mode, the posterior has each given its
// neighbours. Where those are unsure too, as under a mask, the chain's marginal variance is several times that.
func (m *mode) marginalVariances(term int) []float64 {
	given, lag := m.covariance.Row(m.covariance.at(term, term)), m.Lag[term]
	if lag == 0 {
		return given
	}
	_, last := m.rowPrecisions(nil)
	innovations := packed{blas.NewMatrix(len(last), 1, last), len(m.Lag)}
	innovations.invert(nil, doubleRounding, nil)
	precision := -1 / last[innovations.at(term, term)]
	n, coupling := len(given), num.Abs2(lag*precision)

	// The chain's precision is tridiagonal. Each row loses to the rows before it and to those after it, down to the prior's own.
	least, marginal, lost := (1-lag*lag)*precision, make([]float64, n), 0.0
	for i, v := range given {
		marginal[i] = 1/v - lost
		lost = coupling / max(marginal[i], precision)
	}
	lost = 0
	for i, v := range slices.Backward(given) {
		marginal[i] = max(1/max(marginal[i]-lost, least), v)
		lost = coupling / max(1/v-lost, precision)
	}
	return marginal
}

// For implements [family.Prior]. In an ordered mode, the pull is that on the smoothest change, which is the least.
func (p *Posterior) For(factors []blas.Matrix[float64]) family.Posterior {
	terms, ratios := p.match(factors)
	out := family.Posterior{DesignEffect: p.DesignEffect}
	for k, m := range p.modes {
		own, rates := newMatrix(m.mean.Cols, len(terms)), make([]float64, len(terms))
		for r, term := range terms {
			for i, v := range m.marginalVariances(term) {
				own.Set(i, r, min(v/(num.Abs2(ratios.At(k, r))+1e-300), 1))
			}
			rates[r] = math.Copysign(1-math.Abs(m.Lag[term]), ratios.At(k, r))
			for other, o := range p.modes {
				if other != k {
					rates[r] /= max(kernels.Norm(o.mean.Row(term)), 1e-20)
				}
			}
		}
		stiffness, precision, lags := newMatrix(len(terms), len(terms)), newMatrix(len(terms), len(terms)), make([]float64, len(terms))
		for r, a := range terms {
			lags[r] = m.Lag[a]
			for s, b := range terms {
				stiffness.Set(r, s, p.Noise*m.effect*m.Precision.At(a, b)*rates[r]*rates[s])
				precision.Set(r, s, m.Precision.At(a, b)*ratios.At(k, r)*ratios.At(k, s))
			}
		}
		out.Variances, out.Pulls = append(out.Variances, own), append(out.Pulls, stiffness)
		out.Precisions, out.Lags = append(out.Precisions, precision), append(out.Lags, lags)
	}
	return out
}

// Predict fills some empty rows of a longer model, whose kept rows are the posterior's. Both are listed by mode, in order.
// A row gets the prior's mean, given the nearest kept row on each side.
func (p *Posterior) Predict(factors []matrix, kept, empty [][]int) {
	fitted := make([]matrix, len(factors))
	for k, f := range factors {
		fitted[k] = newMatrix(len(kept[k]), f.Cols)
		for to, from := range kept[k] {
			copy(fitted[k].Row(to), f.Row(from))
		}
	}
	terms, _ := p.match(fitted)
	for k, f := range factors {
		for r, term := range terms {
			column, lag := fitted[k].Col(r), max(p.modes[k].Lag[term], 0) // so that a row lies between its neighbours and the centre
			centre := kernels.Dot(column, filled(nil, len(column), 1/float64(len(column))))
			for _, i := range empty[k] {
				next, _ := slices.BinarySearch(kept[k], i)
				var correlation, offset [2]float64
				for side, j := range [2]int{next - 1, next} {
					if j >= 0 && j < len(column) {
						correlation[side], offset[side] = math.Pow(lag, math.Abs(float64(kept[k][j]-i))), column[j]-centre
					}
				}
				a, b := correlation[0], correlation[1]
				f.Set(i, r, centre+(a*(1-b*b)*offset[0]+b*(1-a*a)*offset[1])/(1-a*a*b*b))
			}
		}
	}
}
