package posterior

import (
	"math"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/kernels"
)

// Predictor gives entries with their standard errors as new measurements, in the caller's units. It is only read.
type Predictor struct {
	factors []matrix
	// variance is a CP model of an entry's second moment: a term for each pair of terms, and a last one for the noise.
	variance []matrix
	// The caller's values are scale times the model's, and the standard errors errorScale times.
	scale, errorScale float64
}

// newPredictor takes the noise of an entry for the product of a level for each of its slices.
// A slice with no observed entry is as uncertain as the others are different.
func newPredictor(ws *work.Space, p *Posterior, x *Entries) *Predictor {
	defer work.Scope(ws).End()
	rank, last := p.Rank(), pairs(p.Rank())
	q := &Predictor{factors: p.Factors(nil), scale: x.Scale, errorScale: x.Scale}
	levels, empty := x.noiseLevels(ws, q.factors, p.Noise), x.EmptySlices(ws)
	for k, m := range p.modes {
		v := newMatrix(m.mean.Cols, last+1)
		m.export(ws, q.factors[k], v)
		if len(empty[k]) > 0 {
			widen(ws, v, q.factors[k], empty[k], m.Centre)
		}
		columns(v, last, 1).CopyFrom(levels[k])
		q.variance = append(q.variance, v)
	}
	twice := filled(ws, last+1, 2) // a pair stands for two entries of a symmetric matrix
	for r := range rank {
		twice[p.modes[0].covariance.at(r, r)] = 1
	}
	twice[last] = p.Noise
	kernels.ScaleColumns(q.variance[0], q.variance[0], twice, nil)
	return q
}

// widen gives some rows the covariance of all rows about their centre.
func widen(ws *work.Space, moments, factor matrix, rows []int, centre []float64) {
	defer work.Scope(ws).End()
	sums := work.Slice[float64](ws, moments.Cols)
	sumRows(ws, sums, moments)
	for _, i := range rows {
		a, pair := factor.Row(i), 0
		for r := range a {
			for s := r; s < len(a); s, pair = s+1, pair+1 {
				moments.Set(i, pair, a[r]*a[s]+sums[pair]/float64(moments.Rows)-centre[r]*centre[s])
			}
		}
	}
}

// noiseLevels fits a model of rank one to the squared residuals, over the noise's variance. Each level is shrunk to one.
func (x *Entries) noiseLevels(ws *work.Space, factors []matrix, noise float64) []matrix {
	levels := x.ones(ws)
	defer work.Scope(ws).End()
	const rounds, priorEntries = 2, 10
	squares, total := x.residuals(ws, factors)
	if total <= leastNoise*x.count {
		return levels
	}
	for i, w := range x.weights {
		if w > 0 {
			squares[i] *= squares[i] / w
		}
	}
	kernels.Scale(squares, x.count/total)
	reciprocals := x.ones(ws)
	counts := x.contracted(ws, x.observed(ws), reciprocals)
	for range rounds {
		for k, level := range levels {
			x.mttkrp(ws, level, squares, reciprocals, k)
			for i, sum := range level.Data {
				level.Data[i] = (sum + priorEntries) / (counts[k].Data[i] + priorEntries)
				reciprocals[k].Data[i] = 1 / level.Data[i]
			}
		}
	}
	return levels
}

// At returns an entry, whose index is within the shape, and its standard error. It does not allocate.
func (q *Predictor) At(index []int) (value, stdErr float64) {
	last := q.variance[0].Cols - 1
	value = entry(q.factors, index, 0, q.factors[0].Cols)
	return q.finish(value, entry(q.variance, index, 0, last), entry(q.variance, index, last, last+1))
}

// finish takes an entry's mean, its second moment and its noise to the caller's units.
func (q *Predictor) finish(mean, second, noise float64) (value, stdErr float64) {
	return q.scale * mean, q.errorScale * math.Sqrt(max(second-mean*mean, 0)+noise)
}

// entry sums the terms [from, to) of a CP model at an index.
func entry(factors []matrix, index []int, from, to int) (sum float64) {
	var room [64]float64
	for ; from < to; from += len(room) {
		product := room[:min(len(room), to-from)]
		copy(product, factors[0].Row(index[0])[from:])
		last := len(factors) - 1
		for k := 1; k < last; k++ {
			for r, v := range factors[k].Row(index[k])[from:][:len(product)] {
				product[r] *= v
			}
		}
		for r, v := range factors[last].Row(index[last])[from:][:len(product)] {
			sum += product[r] * v
		}
	}
	return sum
}

// Expand writes every entry and its standard error, in row-major order.
func (q *Predictor) Expand(ws *work.Space, values, stdErrs []float64) {
	q.expand(ws, grid(nil), values, stdErrs)
}

func (q *Predictor) expand(ws *work.Space, l layout, values, stdErrs []float64) {
	defer work.Scope(ws).End()
	last := q.variance[0].Cols - 1
	var second, levels []blas.Matrix[float64]
	for _, v := range q.variance {
		second, levels = append(second, columns(v, 0, last)), append(levels, columns(v, last, 1))
	}
	noise := work.Slice[float64](ws, len(values))
	l.expand(ws, values, q.factors)
	l.expand(ws, stdErrs, second)
	l.expand(ws, noise, levels)
	for from, to := range work.Runs(work.Context(ws), len(values)) {
		for i := from; i < to; i++ {
			values[i], stdErrs[i] = q.finish(values[i], stdErrs[i], noise[i])
		}
	}
}
