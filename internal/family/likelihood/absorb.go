package likelihood

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/manifold/segre"
	"github.com/cpd/cpd/internal/optim"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// Continue returns the best fit from a start. Its terms keep their order, and its weights are 1.
func (p *Problem) Continue(ws *work.Space, start *tensor.CP[float64], s *family.Settings) (m *tensor.CP[float64], steps int, stop optim.Stop) {
	defer work.Scope(ws).End()
	monitor, w := s.Monitor(ws), p.newWalk(ws, p.feasible(ws, start, s.Seed))
	optim.LBFGS(&monitor, w)
	m = &tensor.CP[float64]{Weights: slices.Repeat([]float64{1}, p.Rank)}
	for _, roots := range w.at.roots.Modes {
		a := roots.Clone()
		kernels.Hadamard(a.Data, a.Data, a.Data)
		m.Factors = append(m.Factors, a)
	}
	run := family.NewResult(m, w.Value(), &monitor)
	return m, run.Iterations, run.Stop
}

// Absorb moves a model's terms to the best fit of the problem's slices together with earlier ones, which are not at hand.
//
// At a best fit, the events that the EM algorithm gives to a term in each row add up to the term's own marginal there.
// So the old columns stand in for the old slices, as counts that every step adds (incremental EM; Neal and Hinton, 1998).
// That takes no pass over a slice's zeros. But it holds terms that overlap more firmly than the old slices did.
//
// The factors' columns have a sum of 1, but for the slices' mode, whose factor is overwritten. mass has each term's sum
// over the old slices, and weights what multiplies each new slice's loss.
func (p *Problem) Absorb(ws *work.Space, factors []matrix, mode int, mass, weights []float64, rule optim.Rule) (steps int, stop optim.Stop) {
	const slight, firstUpdates, mostSteps = 1e-7, 20, 2000
	defer work.Scope(ws).End()
	old := work.Matrices[float64](ws, len(factors))
	for k, a := range factors {
		if k != mode { // nothing would move an entry from zero
			old[k] = work.Clone(ws, a)
			floats.AddConst(slight/float64(a.Rows), a.Data)
		}
	}
	num.Fill(factors[mode].Data, 1)
	for range firstUpdates {
		p.update(ws, factors, mode)
	}
	counts := work.Copy(ws, mass)
	kernels.Scale(counts, p.eventsPerMass(ws, factors))
	floats.AddConst(math.Sqrt(least), counts)
	for steps < cmp.Or(rule.MaxIterations, mostSteps) && work.Err(ws) == nil {
		change := 0.0
		for k := range factors {
			if k != mode {
				change = max(change, p.updateWithOld(ws, factors, k, mode, old[k], counts, weights))
			}
		}
		p.update(ws, factors, mode)
		if steps++; change*change <= 1e-4*rule.Tol {
			return steps, optim.Converged
		}
	}
	return steps, optim.MaxIterations
}

// eventsPerMass is the information in the observed entries, over the sum of all means. It is 1 for complete counts, and less
// with gaps, or where entries saturate. The old slices are taken to have been like the new ones in that.
func (p *Problem) eventsPerMass(ws *work.Space, factors []matrix) float64 {
	defer work.Scope(ws).End()
	information := 0.0
	for e, m := range p.x.Model(ws, nil, factors) {
		if m > math.Sqrt(least) {
			information += p.Loss.Likelihood.Information(p.x.Values[e], m) * m * m
		}
	}
	if share := information / floats.Sum(p.otherSums(ws, factors, -1)); share > 0 && num.Finite(share) {
		return share
	}
	return 1
}

// updateWithOld is [Problem.update] of mode k, with each old column taken as so many counts. It
// moves the columns' sums to the slices' mode, and returns the relative change of the factor.
func (p *Problem) updateWithOld(ws *work.Space, factors []matrix, k, mode int, old matrix, counts, weights []float64) float64 {
	defer work.Scope(ws).End()
	a, loadings := factors[k], factors[mode]
	ratio, exposure, part, before := work.Clone(ws, a), work.Clone(ws, a), work.Clone(ws, a), work.Copy(ws, a.Data)
	_, at := p.deviance(ws, factors, 0)
	factors[mode] = work.Clone(ws, loadings)
	for i, w := range weights {
		kernels.Scale(factors[mode].Row(i), w)
	}
	p.x.With(at.falls).MTTKRP(ws, ratio, factors, k)
	p.exposure(ws, exposure, factors, k, at.rises)
	factors[mode] = loadings

	kernels.Hadamard(a.Data, a.Data, ratio.Data)
	kernels.ScaleColumns(part, old, counts, nil)
	floats.Add(a.Data, part.Data)
	num.Fill(part.Data, 1)
	kernels.ScaleColumns(part, part, counts, nil)
	floats.Add(exposure.Data, part.Data)
	floats.Div(a.Data, exposure.Data)

	kernels.ScaleColumns(loadings, loadings, ToUnitSums(ws, a), nil)
	floats.Sub(before, a.Data)
	return kernels.Norm(before) / kernels.Norm(a.Data)
}

// ToUnitSums divides each column of a non-negative factor by its sum, and takes those. A column of zeros becomes even.
func ToUnitSums(ws *work.Space, a matrix) []float64 {
	sums := work.Matrix[float64](ws, 1, a.Cols)
	defer work.Scope(ws).End()
	linalg.Product(ws, sums, linalg.RowVector(segre.Ones[float64](ws, a.Rows)), a)
	scales := work.Slice[float64](ws, a.Cols)
	for r, sum := range sums.Data {
		for i := 0; sum < least && i < a.Rows; i++ {
			a.Set(i, r, 1)
		}
		if scales[r] = 1 / sum; sum < least {
			scales[r] = 1 / float64(a.Rows)
		}
	}
	kernels.ScaleColumns(a, a, scales, nil)
	return sums.Data
}

// SliceSquares takes the sum of the squared entries in each slice of a mode.
func (p *Problem) SliceSquares(ws *work.Space, mode int) []float64 {
	squares := work.Slice[float64](ws, len(p.x.Values))
	kernels.Hadamard(squares, p.x.Values, p.x.Values)
	return p.x.With(squares).SliceSums(ws, mode)
}
