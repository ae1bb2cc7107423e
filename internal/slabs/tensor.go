package slabs

import (
	"fmt"
	"math"
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/num"
	"github.com/cpd/cpd/internal/segre"
	"github.com/cpd/cpd/internal/work"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// Tensor runs the CP kernels on a source, as a segre.Tensor. A block is a box
// of the tensor, so its model is some rows of the factors.
type Tensor[T num.Scalar] struct {
	Reader[T]
	// Err is the first failure. From then on every result is NaN.
	Err error
}

// NewTensor cuts a source along its leading modes, so that it is read in
// order, and makes a pass to return its norm as rescaled.
func NewTensor[T num.Scalar](ws *work.Space, src tensor.Source[T], maxMemory int64) (*Tensor[T], float64, error) {
	const blockShare = 4 // of the memory; there are two blocks
	shape, err := Shape(src)
	if err != nil {
		return nil, 0, err
	}
	entryBytes := int64(8 * num.Words[T]())
	c := Cut{Shape: shape, To: 1}
	for ; !c.Fit(int(min(maxMemory/entryBytes/blockShare, 1<<21))); c.To++ {
		if c.To == len(shape) {
			return nil, 0, fmt.Errorf("%w: a limit of %s holds no block", tensor.ErrMemory, num.FormatBytes(maxMemory))
		}
	}
	t := &Tensor[T]{Reader: Reader[T]{Cut: c, Source: src, End: c.Count()}}
	norm, err := t.Screen(ws)
	return t, t.Rescale(norm), err
}

// eachBox shows visit the blocks, cut further wherever an index before the
// cut's last mode changes. box selects the box's rows from a matrix for each mode.
func (t *Tensor[T]) eachBox(ws *work.Space, visit func(x []T, box func([]blas.Matrix[T]) []blas.Matrix[T])) {
	if t.Err != nil {
		return
	}
	columnMajor, last := t.Source.ColumnMajor(), t.To-1
	t.Err = t.Each(ws, func(block []T, first, n int) error {
		for end := first + n; first < end; first += n {
			index := num.Unravel(first, t.Shape[:t.To])
			n = min(end-first, t.Shape[last]-index[last])
			frame := work.Scope(ws)
			visit(block[:n*t.Size()], func(modes []blas.Matrix[T]) []blas.Matrix[T] {
				modes = Stored(columnMajor, modes)
				for k, i := range index[:last] {
					modes[k] = modes[k].RowRange(i, 1)
				}
				modes[last] = modes[last].RowRange(index[last], n)
				return modes
			})
			frame.End()
			block = block[n*t.Size():]
		}
		return nil
	})
}

// accumulate sums over the boxes the gradients that kernel finds, and its results.
func (t *Tensor[T]) accumulate(ws *work.Space, dst, factors []blas.Matrix[T], kernel func(dst []blas.Matrix[T], x []T, factors []blas.Matrix[T]) float64) (sum float64) {
	for _, m := range dst {
		m.Zero()
	}
	t.eachBox(ws, func(x []T, box func([]blas.Matrix[T]) []blas.Matrix[T]) {
		totals := box(dst)
		parts := slices.Clone(totals)
		for k, m := range totals {
			parts[k] = work.Matrix[T](ws, m.Rows, m.Cols)
		}
		sum += kernel(parts, x, box(factors))
		for k, m := range totals {
			kernels.Combine(m.Data, 1, m.Data, 1, parts[k].Data)
		}
	})
	if t.Err != nil {
		for _, m := range dst {
			num.Fill(num.Floats(m.Data), math.NaN())
		}
		return math.NaN()
	}
	return sum
}

// Gradient is [kernels.Gradient].
func (t *Tensor[T]) Gradient(ws *work.Space, dst, factors []blas.Matrix[T]) {
	t.accumulate(ws, dst, factors, func(dst []blas.Matrix[T], x []T, factors []blas.Matrix[T]) float64 {
		kernels.Gradient(ws, dst, x, factors)
		return 0
	})
}

// ResidualGradient is [kernels.ResidualGradient].
func (t *Tensor[T]) ResidualGradient(ws *work.Space, dst []blas.Matrix[T], weights []float64, factors []blas.Matrix[T]) float64 {
	return t.accumulate(ws, dst, factors, func(dst []blas.Matrix[T], x []T, factors []blas.Matrix[T]) float64 {
		return kernels.ResidualGradient(ws, dst, x, weights, factors)
	})
}

// Residual is [kernels.Residual].
func (t *Tensor[T]) Residual(ws *work.Space, weights []float64, factors []blas.Matrix[T]) (sum float64) {
	t.eachBox(ws, func(x []T, box func([]blas.Matrix[T]) []blas.Matrix[T]) {
		sum += kernels.Residual(ws, x, weights, box(factors))
	})
	if t.Err != nil {
		return math.NaN()
	}
	return sum
}

// MTTKRP is [kernels.MTTKRP]. Reading is the cost, so it finds all modes.
func (t *Tensor[T]) MTTKRP(ws *work.Space, dst blas.Matrix[T], factors []blas.Matrix[T], mode int) {
	defer work.Scope(ws).End()
	all := slices.Clone(factors)
	for k, f := range factors {
		all[k] = work.Matrix[T](ws, f.Rows, f.Cols)
	}
	t.Gradient(ws, all, factors)
	dst.CopyFrom(all[mode])
}

// Sweep is [kernels.Sweep], with a pass for each mode.
func (t *Tensor[T]) Sweep(ws *work.Space, factors []blas.Matrix[T], update func(int, blas.Matrix[T])) {
	segre.SweepByMode(ws, t, factors, update)
}
