package trust

import (
	"math"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/manifold/segre"
	"github.com/cpd/cpd/kernels"
)

// residualPull sets dst to JᴴW times the tensor less the model, which is zero at a minimum of least squares.
func (a *assessor[T]) residualPull(dst segre.Stack[T], x data.Tensor[T]) {
	defer work.Scope(a.ws).End()
	norm, weights := x.Describe().Norm, work.Copy(a.ws, a.point.Weights)
	kernels.Scale(weights, norm)
	x.ResidualGradient(a.ws, dst.Modes, weights, a.point.Modes)
	kernels.Scale(dst.Floats(), -1/norm)
	for k, m := range dst.Modes {
		for _, i := range a.thin(k) {
			clear(m.Row(i))
		}
	}
}

// allowForPenalty adds a penalty's bias to the errors. It is about the step from the model to that of least squares, with no
// entry held at zero. In those entries the step is partly noise, which the penalty has rightly kept out of the model.
func (a *assessor[T]) allowForPenalty(out *family.Assessment, x data.Tensor[T], scales blas.Matrix[float64]) {
	const tol = 0.03
	defer work.Scope(a.ws).End()
	p, v := a.point, a.newInverse(a.constraints.HoldFixed)
	if v == nil { // only the zeros make the terms unique
		if v = a.newInverse(a.constraints.Hold); v == nil {
			return
		}
	}
	step := p.Direction()
	if a.residualPull(step, x); v.rows == nil {
		v.Solve(step, step)
	} else {
		v.weighted.SolveWithin(step, step, tol, weightedSteps)
	}
	for k, m := range p.Modes {
		for r, w := range p.Weights {
			var along T
			for i := range m.Rows {
				along += num.Conj(m.At(i, r)) * step.Modes[k].At(i, r)
			}
			bias := func(i int) float64 { return num.Abs2(step.Modes[k].At(i, r)-along*m.At(i, r)) / w / w }
			var free, held struct{ count, squares float64 }
			for i := range a.judgedRows(k) {
				part := &free
				if m.At(i, r) == 0 {
					part = &held
				}
				part.count, part.squares = part.count+1, part.squares+bias(i)
			}
			variance := num.Abs2(out.AngleErrors[r][k] * math.Pi / 180)
			beyondNoise := max(held.squares-variance*held.count/max(free.count-1, 1), 0)
			out.AngleErrors[r][k] = min(math.Sqrt(variance+free.squares+beyondNoise)*180/math.Pi, 90)
			for i := range a.judgedRows(k) {
				squared := bias(i)
				if m.At(i, r) == 0 {
					squared *= beyondNoise / (held.squares + 1e-300)
				}
				out.StdErrors[k].Set(i, r, min(math.Hypot(out.StdErrors[k].At(i, r), scales.At(k, r)*math.Sqrt(squared)), 1))
			}
		}
	}
}
