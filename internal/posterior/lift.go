package posterior

import (
	"math"
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/kernels"
)

// Projection relates a tensor whose gaps are whole fibres along a mode to its core. That is its projection
// on an orthonormal basis of the mode, and has the same gaps.
type Projection struct {
	// Whole has the tensor's contractions with a model, in the caller's units, and Norm is that of its observed entries.
	Whole interface {
		MTTKRP(ws *work.Space, dst matrix, factors []matrix, mode int)
		ResidualGradient(ws *work.Space, dst []matrix, weights []float64, factors []matrix) float64
	}
	Norm  float64
	Core  *Entries // which are not [IsListed]
	Mode  int
	Basis blas.Matrix[float64]
}

// liftSweeps is the most that [Posterior.Lift] makes.
const liftSweeps = 5

// Lift returns the posterior of the whole tensor, given the core's, and in the same units. It has
// converged if a few sweeps have settled it. If the context ends, it is of no use.
func (p *Posterior) Lift(ws *work.Space, on Projection, s Settings) (*Posterior, Summary) {
	q, x := p.clone(), &lifted{Projection: on, shape: slices.Clone(on.Core.shape)}
	x.shape[on.Mode] = on.Basis.Rows
	m := newMode(on.Basis.Rows, p.Rank())
	kernels.Mul(ws, blas.NoTrans, blas.Trans, 1, p.modes[on.Mode].mean, on.Basis, 0, m.mean)
	if s.isNonNeg(on.Mode) {
		linalg.ClipNegative(m.mean.Data)
	}
	m.learn(ws, m.mean, m.covariance)
	m.freedom, q.modes[on.Mode] = float64(len(m.mean.Data)), m

	count, total := x.Total()
	misfit := q.review(ws, x, s)
	q.Noise, q.Sweeps, q.Converged = max(misfit/count, leastNoise), 0, false
	for !q.Converged && q.Sweeps < min(liftSweeps, s.limit()) && work.Err(ws) == nil {
		expected, earlier := q.sweep(ws, x, s, 1, true), misfit
		misfit = q.review(ws, x, s)
		q.Sweeps++
		q.Converged = math.Abs(math.Log(earlier/misfit))/2*leastSweeps < s.patience()
		s.report(ws, q.Sweeps, expected/total)
	}
	return q, q.summary(ws, misfit/total, x.shrinkage/total)
}

// lifted is the [Sweeper] of the whole tensor. It holds no copy of it.
type lifted struct {
	Projection
	shape     []int
	shrinkage float64 // the product of the last misfit's residual with its model
}

func (x *lifted) Shape() []int { return x.shape }

func (x *lifted) Total() (count, squares float64) {
	norm := x.Norm / x.Core.Scale
	return x.Core.count / float64(x.Basis.Cols) * float64(x.Basis.Rows), norm * norm
}

func (x *lifted) Sweep(ws *work.Space, factors, moments []matrix, exact bool, update func(mode int, grams, right matrix)) {
	x.Core.sweepGrams(ws, moments, exact, func(mode int, grams matrix) {
		defer work.Scope(ws).End()
		right := work.Matrix[float64](ws, factors[mode].Rows, factors[mode].Cols)
		x.Whole.MTTKRP(ws, right, factors, mode)
		kernels.Scale(right.Data, 1/x.Core.Scale)
		update(mode, grams, right)
	})
}

// Misfit takes the gradient's variance from the core, which holds the part of each fibre's residual that moves the other modes.
func (x *lifted) Misfit(ws *work.Space, factors []matrix, freedom []float64) (squares, designEffect float64) {
	defer work.Scope(ws).End()
	rank, scale := factors[0].Cols, x.Core.Scale
	var gradient []matrix
	for _, n := range x.shape {
		gradient = append(gradient, work.Matrix[float64](ws, n, rank))
	}
	squares = x.Whole.ResidualGradient(ws, gradient, filled(ws, rank, scale), factors) / scale / scale
	x.shrinkage = -kernels.Dot(gradient[0].Data, factors[0].Data) / scale

	onCore := slices.Clone(factors)
	onCore[x.Mode] = work.Matrix[float64](ws, x.Basis.Cols, rank)
	linalg.Inner(ws, onCore[x.Mode], x.Basis, factors[x.Mode])
	kept, effect := x.Core.Misfit(ws, onCore, freedom)
	count, _ := x.Total()
	own := 1 / float64(len(factors)) // the compressed mode's part of the mean, which sees single entries in either tensor
	return squares, own + (effect-own)*(kept/x.Core.count)/(squares/count)
}
