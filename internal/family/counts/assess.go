package counts

import (
	"math"

	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/trust"
	"github.com/cpd/cpd/tensor"
)

// Assess judges a canonical model by the observed information of each row of its factors.
func (p *Problem) Assess(ws *work.Space, m *tensor.CP[float64], q family.Question) *family.Assessment {
	const noEvents = 0.05 // a loading that expects fewer is at its limit
	defer work.Scope(ws).End()
	information := p.x.Model(ws, m.Weights, m.Factors)
	for e, x := range p.x.Values {
		mean := information[e] + 1e-100
		if p.Bernoulli {
			mean = 2 * math.Sinh(min(mean, 100)/2)
		}
		information[e] = x / mean / mean
	}
	return trust.ByRows(ws, m, q, trust.Rows[float64]{
		Grams: p.x.With(information).WeightedGrams,
		Held: func(factors []matrix, mode int) (errors matrix) { // one event more or less is all that moves such a loading
			errors = work.Matrix[float64](ws, factors[mode].Rows, factors[mode].Cols)
			own := *p
			own.Rank = errors.Cols
			own.exposure(ws, errors, factors, mode)
			for i, exposure := range errors.Data {
				errors.Data[i] = 0
				if factors[mode].Data[i]*exposure*m.Weights[i%errors.Cols] < noEvents {
					errors.Data[i] = noEvents / (exposure + least)
				}
			}
			return errors
		},
	})
}
