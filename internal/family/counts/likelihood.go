package counts

import (
	"math"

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

// deviance returns that of factors, with the weights in them. It takes, for each listed entry, how
// fast half of it falls as the mean grows, beyond the 1 by which each entry that is summed makes it rise.
func (p *Problem) deviance(ws *work.Space, factors []matrix, floor float64) (deviance float64, pulls []float64) {
	pulls = p.x.Model(ws, nil, factors)
	means := floor * p.cells()
	if p.onlyListed {
		means += floats.Sum(pulls)
	} else {
		means += floats.Sum(p.otherSums(ws, factors, -1))
	}
	parts := work.Parts(ws, 200*float64(len(pulls)), len(pulls))
	logs := work.Slice[float64](ws, parts)
	work.Parallel(ws, parts, func(_ *work.Space, part int) {
		from, to := work.Portion(len(pulls), parts, part)
		if p.Bernoulli {
			logs[part] = bernoulli(pulls[from:to], p.x.Values[from:to], floor+least)
		} else {
			logs[part] = poisson(pulls[from:to], p.x.Values[from:to], floor+least)
		}
	})
	return max(2*(means-floats.Sum(logs)-p.saturated), 0), pulls
}

// poisson returns Σ x log m, and overwrites each mean m with x/m. Most events
// are single, and those share a logarithm for as long as their product stays in range.
func poisson(means, counts []float64, floor float64) (logs float64) {
	product := 1.0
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
	return logs + math.Log(product)
}

// bernoulli returns Σ x log(exp m − 1), and overwrites each m with its derivative.
func bernoulli(means, ones []float64, floor float64) (logs float64) {
	for e, x := range ones {
		m := means[e] + floor
		means[e] = 0
		if x != 0 {
			chance := -math.Expm1(-m)
			logs, means[e] = logs+m+math.Log(chance), 1/chance
		}
	}
	return logs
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

// exposure sets dst to how fast the sum of the observed entries' means grows with each entry of a factor.
func (p *Problem) exposure(ws *work.Space, dst matrix, factors []matrix, mode int) {
	defer work.Scope(ws).End()
	if p.onlyListed {
		p.x.With(segre.Ones[float64](ws, len(p.x.Values))).MTTKRP(ws, dst, factors, mode)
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

// Maximize makes a step of the EM algorithm in one mode, which never raises the deviance (Lee and Seung, 2001).
func (p *Problem) Maximize(ws *work.Space, factors []matrix, mode int) {
	defer work.Scope(ws).End()
	a := factors[mode]
	pull, exposure := work.Matrix[float64](ws, a.Rows, a.Cols), work.Matrix[float64](ws, a.Rows, a.Cols)
	_, pulls := p.deviance(ws, factors, 0)
	p.x.With(pulls).MTTKRP(ws, pull, factors, mode)
	p.exposure(ws, exposure, factors, mode)
	floats.AddConst(least, exposure.Data)
	floats.Div(pull.Data, exposure.Data)
	kernels.Hadamard(a.Data, a.Data, pull.Data)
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
		p.Maximize(ws, factors, mode)
		kernels.Combine(change, 1, change, -1, a)
		if kernels.Norm(change) <= tol*kernels.Norm(a) {
			return
		}
	}
}
