package dense

import (
	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/kernels"
)

// SliceSquares takes, for each mode, a column with each slice's sum of squared
// residuals, over the entries of x that are not NaN.
func SliceSquares[T num.Scalar](ws *work.Space, x []T, weights []float64, factors []blas.Matrix[T]) []blas.Matrix[float64] {
	return WeightedSliceSquares(ws, x, nil, weights, factors)
}

// WeightedSliceSquares is [SliceSquares] with each square times its entry's weight. Nil stands for ones.
func WeightedSliceSquares[T num.Scalar](ws *work.Space, x []T, entryWeights, weights []float64, factors []blas.Matrix[T]) []blas.Matrix[float64] {
	const slab = 1 << 16 // entries
	// The parts of an entry are one more mode.
	shape := append(data.ShapeOf(factors), num.Words[T]())
	sums, part, ones := data.NewStack[float64](ws, shape, 1), data.NewStack[float64](ws, shape, 1), data.NewStack[float64](ws, shape, 1)
	clear(sums.Data)
	num.Fill(ones.Data, 1)
	size := len(x) / shape[0]
	step := min(max(slab/size, 1), shape[0])
	residual, cut := work.Slice[T](ws, step*size), work.Matrices[T](ws, len(factors))
	copy(cut, factors)
	for from := 0; from < shape[0] && work.Err(ws) == nil; from += step {
		n := min(step, shape[0]-from)
		e := residual[:n*size]
		cut[0], ones.Modes[0], part.Modes[0] = factors[0].RowRange(from, n), blas.NewMatrix(n, 1, ones.Data), sums.Modes[0].RowRange(from, n)
		kernels.Expand(ws, e, weights, cut)
		kernels.Subtract(e, x[from*size:][:len(e)])
		kernels.Hadamard(num.Floats(e), num.Floats(e), num.Floats(e))
		for i := 0; entryWeights != nil && i < len(e); i++ {
			e[i] *= num.From[T](entryWeights[from*size+i])
		}
		kernels.Gradient(ws, part.Modes, num.Floats(e), ones.Modes)
		kernels.Combine(sums.Data[shape[0]:], 1, sums.Data[shape[0]:], 1, part.Data[shape[0]:])
	}
	return sums.Modes[:len(factors)]
}
