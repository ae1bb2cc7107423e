package constraint

import (
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
)

// Prior is a Gaussian prior on the factors of one or more data sets, with a variance for each column that is learnt from the fit.
//
// Let each column have an independent posterior, whose variances add up to u times the squared norm of its mean. The variances
// that maximise the variational bound then leave a term of norm w with the penalty μw², for μ = p(Π(1+u) − 1). The product
// is over the term's columns, and p is the share of the entries that is observed. As u is in proportion to the noise's variance,
// the penalty vanishes on exact data.
type Prior struct {
	Rows []float64 // by factor, the parameters of a column
	Sets []PriorSet
}

// PriorSet is a data set of unit norm, and its fit.
type PriorSet struct {
	Factors         []int
	Observed, Share float64 // the count of observed entries, and p
	// SquaredError is relative, and is taken for independent noise.
	SquaredError float64
	// Squares has each term's w², and Shifts gets its μ.
	Squares, Shifts []float64
}

// mostShift bounds μ/p. A term that asks for more is no stronger than noise, and its shift would run away. Under
// the bound it keeps a quarter of its weight, from which it recovers if the noise turns out to be less.
const mostShift = 3

// Learn sets the shifts. They depend on the noise and on the posterior's variances, and those on them, so it iterates.
func (p *Prior) Learn(ws *work.Space) {
	const rounds, leastVariance = 10, 1e-100
	defer work.Scope(ws).End()
	precisions := work.Slice[float64](ws, len(p.Rows)) // by factor, of a term's unit column
	variances, used := work.Slice[float64](ws, len(p.Sets)), work.Zeros[float64](ws, len(p.Sets))
	for _, s := range p.Sets {
		clear(s.Shifts)
	}
	for range rounds {
		for i, s := range p.Sets { // used counts the parameters that the set's entries have paid for
			variances[i], used[i] = max(s.SquaredError/max(s.Observed-used[i], 1), leastVariance), 0
		}
		for t := range p.Sets[0].Squares {
			num.Fill(precisions, leastVariance)
			for i, s := range p.Sets {
				for _, f := range s.Factors {
					precisions[f] += s.Squares[t] * (s.Share + s.Shifts[t]) / variances[i]
				}
			}
			for i, s := range p.Sets {
				excess := 0.0 // Π(1+u) − 1
				for _, f := range s.Factors {
					u := p.Rows[f] / precisions[f]
					excess = min(excess+u*(1+excess), mostShift)
					used[i] += u * s.Squares[t] * s.Share / variances[i]
				}
				s.Shifts[t] = (s.Shifts[t] + s.Share*excess) / 2 // whole steps would swing about
			}
		}
	}
}
