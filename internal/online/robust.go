package online

import (
	"math"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/loss"
	"github.com/cpd/cpd/kernels"
)

// refitRobustly sets the amounts of a sample, in its own units, by iteratively reweighted least
// squares. It starts from zero, where no outlier has had any pull yet. given may be nil.
func (b *basis[T]) refitRobustly(ws *work.Space, amounts, x []T, given []float64, l *loss.Robust, noiseScale float64) {
	const mostRounds, tol = 200, 1e-9
	defer work.Scope(ws).End()
	model, weights, rhs, change := work.Zeros[T](ws, len(x)), work.Slice[T](ws, len(x)), work.Slice[T](ws, len(amounts)), work.Slice[T](ws, len(amounts))
	threshold := l.Threshold * noiseScale
	clear(amounts)
	for range mostRounds {
		heaviest := 0.0
		for i, v := range x {
			weight, size := 1.0, num.Abs(v-model[i])
			if given != nil {
				weight, size = given[i], size*math.Sqrt(given[i])
			}
			if num.IsNaN(v) {
				weight, v = 0, 0
			} else if size > threshold {
				weight *= l.Influence(size, threshold) / size
			}
			weights[i], model[i], heaviest = num.From[T](weight), num.From[T](weight)*v, max(heaviest, weight)
		}
		round, unit := work.Scope(ws), num.From[T](reciprocal(heaviest))
		copy(change, amounts)
		b.terms.contract(ws, rhs, unit, model)
		b.solve(ws, amounts, b.weightedGram(ws, unit, weights), rhs)
		round.End()
		if kernels.Combine(change, 1, change, -1, amounts); kernels.Norm(change) <= tol*kernels.Norm(amounts) {
			return
		}
		b.expand(ws, model, amounts)
	}
}

// remeasure makes the least-squares fit of a sample that of other amounts, and converts those to its unit. weights may be nil.
func (b *basis[T]) remeasure(ws *work.Space, f *fit, amounts, x []T, weights []float64) {
	defer work.Scope(ws).End()
	residual, observed := work.Slice[T](ws, len(x)), work.Copy(ws, x)
	b.expand(ws, residual, amounts)
	for i, v := range x {
		if residual[i] -= v; num.IsNaN(v) {
			residual[i], observed[i] = 0, 0
		} else if weights != nil {
			root := num.From[T](math.Sqrt(weights[i]))
			residual[i], observed[i] = root*residual[i], root*v
		}
	}
	f.residual, f.squares = num.Abs2(math.Ldexp(kernels.Norm(residual), -f.exponent)), num.Abs2(math.Ldexp(kernels.Norm(observed), -f.exponent))
	for i, parts := 0, num.Floats(amounts); i < len(parts); i++ {
		parts[i] = math.Ldexp(parts[i], -f.exponent)
	}
	f.size = quadratic(b.gram, amounts)
}
