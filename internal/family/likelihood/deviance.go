package likelihood

import (
	"gonum.org/v1/gonum/floats"

	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/internal/manifold/segre"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// least keeps a mean that has underflowed from making the loss infinite.
const least = 1e-200

// slopes holds the two parts of the loss's derivative at each listed entry. rises is nil for events, where all are 1.
type slopes struct{ rises, falls []float64 }

// deviance returns that of factors, with the weights in them, and takes the slopes there.
func (p *Problem) deviance(ws *work.Space, factors []matrix, floor float64) (deviance float64, at slopes) {
	at.falls = p.x.Model(ws, nil, factors)
	rates := 0.0 // the part that the loss leaves out for events
	switch {
	case !p.Loss.Likelihood.Events:
		at.rises = work.Slice[float64](ws, len(at.falls))
	case p.onlyListed:
		rates = floor*p.cells() + floats.Sum(at.falls)
	default:
		rates = floor*p.cells() + floats.Sum(p.otherSums(ws, factors, -1))
	}
	parts := work.Parts(ws, 200*float64(len(at.falls)), len(at.falls))
	sums := work.Slice[float64](ws, parts)
	work.Parallel(ws, parts, func(_ *work.Space, part int) {
		from, to := work.Portion(len(at.falls), parts, part)
		rises := at.rises
		if rises != nil {
			rises = rises[from:to]
		}
		sums[part] = p.Loss.Likelihood.Sum(p.x.Values[from:to], at.falls[from:to], rises, floor+least)
	})
	return max(2*(rates+floats.Sum(sums)-p.saturated), 0), at
}

// otherSums takes, for each term, the product of its columns' sums in all modes but one.
func (p *Problem) otherSums(ws *work.Space, factors []matrix, mode int) []float64 {
	product := segre.Ones[float64](ws, p.Rank)
	defer work.Scope(ws).End()
	sums := work.Matrix[float64](ws, 1, p.Rank)
	for k, f := range factors {
		if k != mode {
			linalg.Product(ws, sums, linalg.RowVector(segre.Ones[float64](ws, f.Rows)), f)
			kernels.Hadamard(product, product, sums.Data)
		}
	}
	return product
}

// exposure sets dst to the part of a factor's gradient that comes from the rises. For events,
// that is how fast the sum of the observed entries' rates grows with each of its entries.
func (p *Problem) exposure(ws *work.Space, dst matrix, factors []matrix, mode int, rises []float64) {
	defer work.Scope(ws).End()
	if rises == nil && p.onlyListed {
		rises = segre.Ones[float64](ws, len(p.x.Values))
	}
	if rises != nil {
		p.x.With(rises).MTTKRP(ws, dst, factors, mode)
		return
	}
	num.Fill(dst.Data, 1)
	kernels.ScaleColumns(dst, dst, p.otherSums(ws, factors, mode), nil)
}

// Deviance returns that of a model whose means are multiplied by scale, and raised by floor.
func (p *Problem) Deviance(ws *work.Space, m *tensor.CP[float64], scale, floor float64) float64 {
	defer work.Scope(ws).End()
	factors := folded(ws, m)
	kernels.Scale(factors.Modes[0].Data, scale)
	deviance, _ := p.deviance(ws, factors.Modes, floor)
	return deviance
}

// folded takes a model's factors, with the weights in the first.
func folded(ws *work.Space, m *tensor.CP[float64]) data.Stack[float64] {
	factors := data.NewStack[float64](ws, m.Shape(), m.Rank())
	for k, f := range m.Factors {
		factors.Modes[k].CopyFrom(f)
	}
	kernels.ScaleColumns(factors.Modes[0], factors.Modes[0], m.Weights, nil)
	return factors
}

// update makes a multiplicative update of one mode. For events it is a step of the EM
// algorithm, which never raises the deviance (Lee and Seung, 2001).
func (p *Problem) update(ws *work.Space, factors []matrix, mode int) {
	defer work.Scope(ws).End()
	a := factors[mode]
	ratio, exposure := work.Matrix[float64](ws, a.Rows, a.Cols), work.Matrix[float64](ws, a.Rows, a.Cols)
	_, at := p.deviance(ws, factors, 0)
	p.x.With(at.falls).MTTKRP(ws, ratio, factors, mode)
	p.exposure(ws, exposure, factors, mode, at.rises)
	floats.AddConst(least, exposure.Data)
	floats.Div(ratio.Data, exposure.Data)
	kernels.Hadamard(a.Data, a.Data, ratio.Data)
}

// FitMode overwrites one factor with the most likely one for the others.
func (p *Problem) FitMode(ws *work.Space, factors []matrix, mode int) {
	const mostSteps, tol = 2000, 1e-9
	defer work.Scope(ws).End()
	a := factors[mode].Data
	change := work.Slice[float64](ws, len(a))
	num.Fill(a, 1)
	for step := 0; step < mostSteps && work.Err(ws) == nil; step++ {
		copy(change, a)
		p.update(ws, factors, mode)
		kernels.Combine(change, 1, change, -1, a)
		if kernels.Norm(change) <= tol*kernels.Norm(a) {
			return
		}
	}
}
