package posterior

import (
	"math"
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/kernels"
)

// mode is the posterior of one factor's rows, with their prior. Row i of the factor is column i of mean and of covariance.
type mode struct {
	mean       matrix
	covariance packed
	Prior
	// freedom is the effective number of parameters: the trace of the hat matrix in the last update.
	freedom float64
	effect  float64 // the design effect in that update
}

func newMode(size, rank int) *mode {
	return &mode{mean: newMatrix(rank, size), covariance: packed{newMatrix(pairs(rank), size), rank}, Prior: newPrior(rank)}
}

// only returns a copy of the mode with some of its terms, which are in order.
func (m *mode) only(terms []int) *mode {
	c := newMode(m.mean.Cols, len(terms))
	c.freedom, c.effect = m.freedom, m.effect
	for r, old := range terms {
		copy(c.mean.Row(r), m.mean.Row(old))
		c.Centre[r], c.Lag[r] = m.Centre[old], m.Lag[old]
		for s, other := range terms {
			c.Precision.Set(r, s, m.Precision.At(old, other))
			if s >= r {
				copy(c.covariance.Row(c.covariance.at(r, s)), m.covariance.Row(m.covariance.at(old, other)))
			}
		}
	}
	return c
}

// momentColumns is the width of a matrix of second moments: its rows are whole vectors for the kernels.
func momentColumns(rank int) int { return num.RoundUp(pairs(rank), 8) }

// export writes the factor, and each row's packed second moment.
func (m *mode) export(ws *work.Space, factor, moments matrix) {
	defer work.Scope(ws).End()
	kernels.Transpose(factor, blas.Trans, m.mean)
	rank := m.mean.Rows
	room, ones := work.Slice[float64](ws, pairs(rank)*batch), filled(ws, batch, 1)
	for from := 0; from < factor.Rows; from += batch {
		n := min(batch, factor.Rows-from)
		second, mean := packed{blas.NewMatrix(pairs(rank), n, room), rank}, columns(m.mean, from, n)
		second.CopyFrom(columns(m.covariance.matrix, from, n))
		for r := range rank {
			kernels.ScaleColumns(second.from(r, r), mean.RowRange(r, rank-r), mean.Row(r), ones[:n])
		}
		kernels.Transpose(moments.Block(from, 0, n, pairs(rank)), blas.Trans, second.matrix)
	}
}

// equations are the normal equations of a mode's rows, a column for each.
type equations struct {
	gram  packed
	right matrix
	// weight is the precision that an entry of weight one is given, and rounding the relative error of gram.
	weight, rounding float64
}

// newEquations takes what [Data.Sweep] hands out.
func newEquations(ws *work.Space, grams, right matrix) equations {
	e := equations{gram: packed{work.Matrix[float64](ws, pairs(right.Cols), right.Rows), right.Cols}, right: transposed(ws, right)}
	if grams.Rows == right.Rows {
		kernels.Transpose(e.gram.matrix, blas.Trans, columns(grams, 0, e.gram.Rows))
		return e
	}
	for pair := range e.gram.Rows {
		num.Fill(e.gram.Row(pair), grams.At(0, pair))
	}
	return e
}

// setCovariance inverts each row's precision, which is the sum of the data's and the prior's.
func (m *mode) setCovariance(ws *work.Space, e equations) {
	defer work.Scope(ws).End()
	rank, size := m.mean.Rows, m.mean.Cols
	inner, last := m.rowPrecisions(ws)
	batches := num.CeilDiv(size, batch)
	parts := work.Parts(ws, work.Flops[float64](size, 4*rank*pairs(rank)), batches)
	work.Parallel(ws, parts, func(ws *work.Space, part int) {
		defer work.Scope(ws).End()
		room, weights, ones, minus := work.Slice[float64](ws, pairs(rank)*batch), filled(ws, batch, e.weight), filled(ws, batch, 1), filled(ws, batch, -1)
		prior := work.Matrix[float64](ws, pairs(rank), batch)
		for pair, v := range inner {
			num.Fill(prior.Row(pair), v)
		}
		for b, end := work.Portion(batches, parts, part); b < end && work.Err(ws) == nil; b++ {
			from, n := b*batch, min(batch, size-b*batch)
			h := packed{blas.NewMatrix(pairs(rank), n, room), rank}
			h.CopyFrom(columns(prior, 0, n))
			if from+n == size {
				for pair, v := range last {
					h.Set(pair, n-1, v)
				}
			}
			kernels.ScaleColumns(h.matrix, columns(e.gram.matrix, from, n), weights[:n], ones[:n])
			for r := range rank { // so that rounding leaves the matrix definite
				kernels.Scale(h.Row(h.at(r, r)), 1+e.rounding)
			}
			h.invert(ws, e.rounding, nil)
			kernels.ScaleColumns(columns(m.covariance.matrix, from, n), h.matrix, minus[:n], nil)
		}
	})
}

// step returns the change of the means that maximises the bound, given the other modes.
// It is solved from the gradient, so an error in the covariances slows a fit but does not move its end.
func (m *mode) step(ws *work.Space, e equations, nonNeg bool) matrix {
	rank, size := m.mean.Rows, m.mean.Cols
	step := zeros(ws, rank, size)
	defer work.Scope(ws).End()
	gradient, ones := zeros(ws, rank, size), filled(ws, size, 1)
	e.gram.addProducts(gradient, m.mean, ones)
	kernels.Combine(gradient.Data, e.weight, e.right.Data, -e.weight, gradient.Data)
	m.subtractPull(ws, gradient, m.mean)
	solve := func(dst, right matrix) {
		if nonNeg {
			m.solveNonNeg(ws, dst, right, e)
			return
		}
		clear(dst.Data)
		m.covariance.addProducts(dst, right, ones)
	}
	if !m.isOrdered() {
		solve(step, gradient)
		return step
	}

	// Neighbours are coupled, so even and odd rows take turns. The turns are symmetric, and so the step may be over-relaxed.
	const turns = 3
	right, trial, parity := work.Matrix[float64](ws, rank, size), work.Matrix[float64](ws, rank, size), work.Slice[float64](ws, size+1)
	for i := range parity {
		parity[i] = float64(1 - i%2)
	}
	for turn := range turns {
		right.CopyFrom(gradient)
		if turn > 0 {
			m.addNeighbours(ws, right, step)
		}
		solve(trial, right)
		kernels.ScaleColumns(step, trial, parity[turn%2:][:size], parity[1-turn%2:][:size])
	}
	return step
}

// solveNonNeg sets dst to each row's best step for its gradient, among those that leave its mean non-negative.
func (m *mode) solveNonNeg(ws *work.Space, dst, gradient matrix, e equations) {
	defer work.Scope(ws).End()
	rank, size := m.mean.Rows, m.mean.Cols
	prior, last := m.rowPrecisions(ws)
	h, x, b := work.Matrix[float64](ws, rank, rank), work.Slice[float64](ws, rank), work.Slice[float64](ws, rank)
	for i := 0; i < size && work.Err(ws) == nil; i++ {
		if i == size-1 {
			prior = last
		}
		for r := range rank {
			x[r] = m.mean.At(r, i)
			for s := r; s < rank; s++ {
				v := e.weight*e.gram.At(e.gram.at(r, s), i) + prior[e.gram.at(r, s)]
				h.Set(r, s, v)
				h.Set(s, r, v)
			}
			h.Row(r)[r] *= 1 + e.rounding
		}
		for r := range rank {
			b[r] = gradient.At(r, i) + kernels.Dot(h.Row(r), x)
		}
		linalg.SolveNonNeg(ws, x, h, 0, b)
		for r, v := range x {
			dst.Set(r, i, v-m.mean.At(r, i))
		}
	}
}

// explained returns by how much the posterior lowers the expected sum of squares, from that of the data.
func (m *mode) explained(ws *work.Space, e equations) float64 {
	defer work.Scope(ws).End()
	product := zeros(ws, m.mean.Rows, m.mean.Cols)
	e.gram.addProducts(product, m.mean, filled(ws, m.mean.Cols, 1))
	kernels.Combine(product.Data, 2, e.right.Data, -1, product.Data)
	return kernels.Dot(product.Data, m.mean.Data) - e.gram.inner(m.covariance)
}

// divergence returns the Kullback-Leibler divergence of the rows' posterior from their prior.
func (m *mode) divergence(ws *work.Space) float64 {
	defer work.Scope(ws).End()
	rank, size := m.mean.Rows, m.mean.Cols
	var posterior, prior float64 // logarithms of determinants
	for from := 0; from < size; from += batch {
		frame := work.Scope(ws)
		packed{work.Clone(ws, columns(m.covariance.matrix, from, min(batch, size-from))), rank}.invert(ws, doubleRounding, &posterior)
		frame.End()
	}
	_, precision := m.rowPrecisions(ws)
	packed{blas.NewMatrix(len(precision), 1, slices.Clone(precision)), rank}.invert(ws, doubleRounding, &prior)
	scatter := m.scatter(ws, m.mean, m.covariance)
	return math.Max(0, kernels.Dot(scatter.Data, m.Precision.Data)-float64(size)*(float64(rank)+prior)-posterior) / 2
}
