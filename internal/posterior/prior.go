package posterior

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/kernels"
)

// Prior is the distribution of a factor's rows: a first-order autoregression about a centre. With dᵢ = aᵢ − Centre,
// the innovations dᵢ − Lag∘dᵢ₋₁ are independent Gaussians of mean zero. That of the first row is d₀.
type Prior struct {
	Centre []float64
	// Lag is zero in a mode whose rows show no order.
	Lag []float64
	// Precision is the inverse of the innovations' covariance.
	Precision matrix
}

func newPrior(rank int) Prior {
	return Prior{make([]float64, rank), make([]float64, rank), newMatrix(rank, rank)}
}

func (p *Prior) isOrdered() bool {
	return slices.ContainsFunc(p.Lag, func(v float64) bool { return v != 0 })
}

// rowPrecisions returns the packed precision of a row given its neighbours, and that of the last row.
func (p *Prior) rowPrecisions(ws *work.Space) (inner, last []float64) {
	rank := len(p.Lag)
	inner, last = work.Slice[float64](ws, pairs(rank))[:0], work.Slice[float64](ws, pairs(rank))[:0]
	for r := range rank {
		for s := r; s < rank; s++ {
			v := p.Precision.At(r, s)
			inner, last = append(inner, v*(1+p.Lag[r]*p.Lag[s])), append(last, v)
		}
	}
	return inner, last
}

// innovations returns those of a mode's means.
func (p *Prior) innovations(ws *work.Space, mean matrix) matrix {
	e, n := work.Matrix[float64](ws, mean.Rows, mean.Cols), mean.Cols
	defer work.Scope(ws).End()
	d, ones := work.Slice[float64](ws, n), filled(ws, n, 1)
	for r, lag := range p.Lag {
		kernels.Combine(d, 1, mean.Row(r), -p.Centre[r], ones)
		e.Row(r)[0] = d[0]
		kernels.Combine(e.Row(r)[1:], 1, d[1:], -lag, d[:n-1])
	}
	return e
}

// subtractPull subtracts the gradient of the negative logarithm of the prior, at some means.
func (p *Prior) subtractPull(ws *work.Space, gradient, mean matrix) {
	defer work.Scope(ws).End()
	pull, n := work.Matrix[float64](ws, mean.Rows, mean.Cols), mean.Cols
	linalg.Product(ws, pull, p.Precision, p.innovations(ws, mean))
	kernels.Combine(gradient.Data, 1, gradient.Data, -1, pull.Data)
	for r, lag := range p.Lag {
		kernels.Combine(gradient.Row(r)[:n-1], 1, gradient.Row(r)[:n-1], lag, pull.Row(r)[1:])
	}
}

// addNeighbours adds to each row's gradient what a step of the rows beside it contributes.
func (p *Prior) addNeighbours(ws *work.Space, gradient, step matrix) {
	defer work.Scope(ws).End()
	coupling, n := work.Matrix[float64](ws, step.Rows, step.Rows), step.Cols-1
	kernels.ScaleColumns(coupling, p.Precision, p.Lag, nil)
	kernels.Mul(ws, blas.NoTrans, blas.NoTrans, 1, coupling, columns(step, 0, n), 1, columns(gradient, 1, n))
	kernels.Mul(ws, blas.Trans, blas.NoTrans, 1, coupling, columns(step, 1, n), 1, columns(gradient, 0, n))
}

// scatter returns the expected sum of the innovations' outer products.
func (p *Prior) scatter(ws *work.Space, mean matrix, covariance packed) matrix {
	sum := work.Matrix[float64](ws, mean.Rows, mean.Rows)
	defer work.Scope(ws).End()
	e, ones := p.innovations(ws, mean), filled(ws, mean.Cols, 1)
	kernels.Mul(ws, blas.NoTrans, blas.Trans, 1, e, e, 0, sum)
	for r := range mean.Rows {
		for s := r; s < mean.Rows; s++ {
			own := covariance.Row(covariance.at(r, s))
			all := kernels.Dot(own, ones)
			v := sum.At(r, s) + all + p.Lag[r]*p.Lag[s]*(all-own[len(own)-1])
			sum.Set(r, s, v)
			sum.Set(s, r, v)
		}
	}
	return sum
}

// learn fits the prior to the rows' posterior.
func (p *Prior) learn(ws *work.Space, mean matrix, covariance packed) {
	defer work.Scope(ws).End()
	rank, n := mean.Rows, float64(mean.Cols)
	p.learnOrder(ws, mean, covariance)

	// Few rows say little of the correlations, which are shrunk as by one uncorrelated row for each term.
	c := p.scatter(ws, mean, covariance)
	kernels.Scale(c.Data, 1/(n+float64(rank)))
	deviation := work.Slice[float64](ws, rank)
	for r := range rank {
		const leastVariance = 1e-12 // of a column that is constant, beside its square
		c.Row(r)[r] = c.At(r, r)*(n+float64(rank))/n + leastVariance*p.Centre[r]*p.Centre[r] + 1e-100
		deviation[r] = 1 / math.Sqrt(c.At(r, r))
	}
	equilibrate := func(m matrix) {
		kernels.ScaleColumns(m, m, deviation, nil)
		for r, v := range deviation {
			kernels.Scale(m.Row(r), v)
		}
	}
	equilibrate(c)
	inverse, identity := linalg.NewInverse[float64](ws, rank), work.Matrix[float64](ws, rank, rank)
	inverse.SetSafely(c, 0)
	linalg.SetIdentity(identity)
	inverse.Apply(ws, p.Precision, identity)
	equilibrate(p.Precision)
}

// learnOrder sets the centre, and each term's lag by regression. The lags are kept if they pay for their
// number by Akaike's criterion.
func (p *Prior) learnOrder(ws *work.Space, mean matrix, covariance packed) {
	defer work.Scope(ws).End()
	size, n, gain := mean.Cols, float64(mean.Cols), 0.0
	d, ones := work.Slice[float64](ws, size), filled(ws, size, 1)
	for r := range mean.Rows {
		p.Centre[r] = floats.Sum(mean.Row(r)) / n
		kernels.Combine(d, 1, mean.Row(r), -p.Centre[r], ones)
		total := kernels.SumSquares(d) + floats.Sum(covariance.Row(covariance.at(r, r))) + 1e-100
		p.Lag[r] = kernels.Dot(d[1:], d[:size-1]) / (total * (1 + 1/n))
		gain -= n * math.Log1p(-p.Lag[r]*p.Lag[r])
	}
	if gain <= 2*float64(mean.Rows+1) {
		clear(p.Lag)
	}
}
