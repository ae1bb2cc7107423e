package basis

import (
	"math"
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/lapack"
)

// A learner finds its vectors in the Gram matrix of the fitted fibres.

// remainder returns the Gram matrix of what the vectors so far leave.
func (l *learner) remainder() blas.Matrix[float64] {
	done := len(l.vectors)
	g := l.gram.Block(done, done, l.gram.Rows-done, l.gram.Rows-done)
	if done > 0 && linalg.Trace(g) > staleTrace*l.trace {
		return g
	}
	defer work.Scope(l.ws).End()
	l.update(&l.fitted)
	roots, weighted := work.Slice[float64](l.ws, l.fitted.Cols), work.Matrix[float64](l.ws, g.Rows, l.fitted.Cols)
	l.floor = 0
	for f, w := range l.fitted.weights {
		roots[f], l.floor = math.Sqrt(w), l.floor+w/costScale
	}
	kernels.ScaleColumns(weighted, l.fitted.RowRange(done, g.Rows), roots, nil)
	energies := work.Zeros[float64](l.ws, weighted.Cols)
	kernels.AddColumnDots(energies, weighted, weighted)
	kernels.ModeGram(l.ws, g, weighted.Data, []int{g.Rows, weighted.Cols}, 0)
	l.trace = linalg.Trace(g)
	l.fibres = math.Pow(l.trace/kernels.Norm(energies), 2)
	return g
}

// promise returns the share of the bits left that all further vectors would save, if the fibres were Gaussian.
func (l *learner) promise() float64 {
	g := l.remainder()
	defer work.Scope(l.ws).End()
	u := work.Clone(l.ws, g)
	linalg.AddDiagonal(u, l.floor+1e-12*l.trace)
	if kernels.Cholesky(nil, u) == 0 {
		return 0
	}
	apart, together, coded := 0.0, 0.0, 0.0
	for i := range g.Rows {
		variance, pivot := max(g.Row(i)[i], 0), u.Row(i)[i]
		apart, together = apart+math.Log(1+variance/l.floor), together+math.Log(pivot*pivot/l.floor)
		coded += variance / (variance + l.floor)
	}
	// A finite sample shows correlations where there are none.
	chance := coded * coded / l.fibres / 2 * (1 + coded/l.fibres)
	return (apart - together - chance) / apart
}

// leading returns the next vectors as rows, by subspace iteration, or none if that fails.
func (l *learner) leading(count int) blas.Matrix[float64] {
	g := l.remainder()
	vectors, spanned := blas.NewMatrix(count, g.Rows, make([]float64, count*g.Rows)), min(count+4, g.Rows)
	defer work.Scope(l.ws).End()
	q, y := work.Matrix[float64](l.ws, g.Rows, spanned), work.Matrix[float64](l.ws, g.Rows, spanned)
	num.FillNoise(y.Data)
	for i := range iterations + 1 {
		if q, y = y, q; i > 0 {
			linalg.Orthonormalize(l.ws, q)
		}
		kernels.Mul(nil, blas.NoTrans, blas.NoTrans, 1, g, q, 0, y)
	}
	small := work.Matrix[float64](l.ws, spanned, spanned)
	kernels.Mul(nil, blas.Trans, blas.NoTrans, 1, q, y, 0, small)
	values := work.Slice[float64](l.ws, spanned)
	if !(l.trace > 0) || lapack.EigenHermitianInto(values, small) != nil {
		return blas.Matrix[float64]{}
	}
	kernels.Mul(nil, blas.Trans, blas.Trans, 1, small.Block(0, 0, spanned, count), q, 0, vectors)
	// Those far below the Gram matrix's trace wait for the next one.
	for vectors.Rows > 1 && values[vectors.Rows-1] < staleTrace*l.trace/1e3 {
		vectors.Rows--
	}
	return vectors
}

// take reflects a vector of a batch out of the Gram matrix, and out of the later ones.
func (l *learner) take(batch blas.Matrix[float64], i int) {
	j, v := len(l.vectors), batch.Row(i)[i:]
	w := make([]float64, len(v))
	reflector(w, v)
	l.vectors, l.reflectors = append(l.vectors, slices.Clone(v)), append(l.reflectors, w)
	for later := i + 1; later < batch.Rows; later++ {
		reflect(batch.Row(later)[i:], w)
	}
	// (I − wwᵀ) G (I − wwᵀ) is G − wpᵀ − pwᵀ, where p = Gw − (wᵀGw/2) w.
	defer work.Scope(l.ws).End()
	g, pair, swapped := l.gram.Block(j, j, len(w), len(w)), work.Matrix[float64](l.ws, 2, len(w)), work.Matrix[float64](l.ws, 2, len(w))
	p := pair.Row(1)
	kernels.Mul(nil, blas.NoTrans, blas.NoTrans, 1, linalg.RowVector(w), g, 0, linalg.RowVector(p))
	kernels.Combine(p, 1, p, -kernels.Dot(w, p)/2, w)
	copy(pair.Row(0), w)
	copy(swapped.Row(0), p)
	copy(swapped.Row(1), w)
	kernels.Mul(nil, blas.Trans, blas.NoTrans, -1, pair, swapped, 1, g)
}
