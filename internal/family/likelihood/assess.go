package likelihood

import (
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/trust"
	"github.com/cpd/cpd/tensor"
)

// Rows returns the observed information of each row of a canonical model's factors, in scratch memory.
func (p *Problem) Rows(ws *work.Space, m *tensor.CP[float64]) trust.Rows[float64] {
	information := p.x.Model(ws, m.Weights, m.Factors)
	for e, x := range p.x.Values {
		information[e] = p.Loss.Likelihood.Information(x, information[e]+1e-100)
	}
	rows := trust.Rows[float64]{Grams: p.x.With(information).WeightedGrams}
	if p.Loss.Likelihood.Events {
		rows.Held = func(factors []matrix, mode int) matrix { return p.errorsAtZero(ws, m.Weights, factors, mode) }
	}
	return rows
}

// errorsAtZero takes the errors of the loadings that expect no event, and zeros for the others. One event more or less is all that moves those.
func (p *Problem) errorsAtZero(ws *work.Space, weights []float64, factors []matrix, mode int) matrix {
	const noEvents = 0.05
	errs, own := work.Matrix[float64](ws, factors[mode].Rows, factors[mode].Cols), *p
	own.Rank = errs.Cols
	own.exposure(ws, errs, factors, mode, nil)
	for i, exposure := range errs.Data {
		errs.Data[i] = 0
		if factors[mode].Data[i]*exposure*weights[i%errs.Cols] < noEvents {
			errs.Data[i] = noEvents / (exposure + least)
		}
	}
	return errs
}
