package compress

import (
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// unfolding is a tensor seen as a matrix with one mode down its rows.
type unfolding[T tensor.Scalar] struct {
	data  []T
	shape []int
	mode  int
}

func (u unfolding[T]) Rows() int { return u.shape[u.mode] }
func (u unfolding[T]) Cols() int { return len(u.data) / u.Rows() }

// project returns the coordinates of the fibres in a basis, in scratch memory.
func (u unfolding[T]) project(ws *work.Space, vectors tensor.Matrix[T]) []T {
	reduced := work.Slice[T](ws, u.Cols()*vectors.Cols)
	kernels.ModeProduct(ws, reduced, u.data, u.shape, u.mode, blas.ConjTrans, vectors)
	return reduced
}

// Loss measures the energy that a projection left out.
func (u unfolding[T]) Loss(ws *work.Space, reduced []T, vectors tensor.Matrix[T]) float64 {
	if vectors.Cols == vectors.Rows {
		return 0
	}
	return kernels.ModeResidual(ws, u.data, reduced, u.shape, u.mode, vectors)
}

// resized is the unfolding of data, which has another size in this mode.
func (u unfolding[T]) resized(data []T) unfolding[T] {
	return unfolding[T]{data, slices.Replace(slices.Clone(u.shape), u.mode, u.mode+1, len(data)/u.Cols()), u.mode}
}

// gather copies the block of the unfolding whose corner is (i, j).
func (u unfolding[T]) gather(dst tensor.Matrix[T], i, j int) {
	n, inner := u.Rows(), num.Product(u.shape[u.mode+1:])
	if inner == 1 {
		kernels.Transpose(dst, blas.Trans, blas.NewMatrix(u.Cols(), n, u.data).Block(j, i, dst.Cols, dst.Rows))
		return
	}
	for done := 0; done < dst.Cols; {
		outer, from := (j+done)/inner, (j+done)%inner
		width := min(inner-from, dst.Cols-done)
		dst.Block(0, done, dst.Rows, width).CopyFrom(blas.NewMatrix(n, inner, u.data[outer*n*inner:]).Block(i, from, dst.Rows, width))
		done += width
	}
}

// fibres is an unfolding as the sampling sees it, in either precision.
type fibres[T tensor.Scalar] interface {
	Rows() int
	Cols() int
	// Take copies some fibres, in ascending order, each times its scale.
	Take(ws *work.Space, picks []pick) unfolding[T]
	// Measure is project, and also takes each fibre's squared norm. With single set, it may round
	// the vectors to single precision, in place, and take the product in that.
	Measure(ws *work.Space, vectors tensor.Matrix[T], single bool) (reduced unfolding[T], squares []float64)
	Loss(ws *work.Space, reduced []T, vectors tensor.Matrix[T]) float64
}

func (u unfolding[T]) Take(ws *work.Space, picks []pick) unfolding[T] {
	return takeFibres(ws, u.data, u.shape, u.mode, picks, func(dst, src []T) { copy(dst, src) })
}

func (u unfolding[T]) Measure(ws *work.Space, vectors tensor.Matrix[T], single bool) (unfolding[T], []float64) {
	reduced, squares := work.Slice[T](ws, u.Cols()*vectors.Cols), work.Slice[float64](ws, u.Cols())
	if single { // then T is real
		q := blas.NewMatrix(vectors.Rows, vectors.Cols, num.Floats(vectors.Data))
		roundToSingle(ws, q.Data)
		kernels.ModeProjectRounded(ws, num.Floats(reduced), squares, num.Floats(u.data), u.shape, u.mode, q)
	} else {
		kernels.ModeProjectFibres(ws, reduced, squares, u.data, u.shape, u.mode, vectors)
	}
	return u.resized(reduced), squares
}

func roundToSingle(ws *work.Space, x []float64) {
	defer work.Scope(ws).End()
	rounded := work.Singles(ws, len(x))
	kernels.Narrow(rounded, x)
	kernels.Widen(x, rounded)
}

// takeFibres is take for entries of any type that convert can copy.
func takeFibres[T tensor.Scalar, E any](ws *work.Space, x []E, shape []int, mode int, picks []pick, convert func(dst []T, src []E)) unfolding[T] {
	n, inner := shape[mode], num.Product(shape[mode+1:])
	const missFlops = 100 // what a miss of the cache is worth
	sample := work.Slice[T](ws, n*len(picks))
	parts := work.Parts(ws, missFlops*float64(len(sample))/8, n)
	if inner == 1 {
		work.Parallel(ws, parts, func(_ *work.Space, part int) {
			for i, end := work.Portion(len(picks), parts, part); i < end; i++ {
				convert(sample[i*n:][:n], x[picks[i].fibre*n:][:n])
				kernels.Scale(sample[i*n:][:n], num.From[T](picks[i].scale))
			}
		})
		return unfolding[T]{sample, []int{len(picks), n}, 1}
	}
	offsets, scales := make([]int, len(picks)), work.Slice[T](ws, len(picks))
	for i, p := range picks {
		offsets[i], scales[i] = p.fibre/inner*n*inner+p.fibre%inner, num.From[T](p.scale)
	}
	work.Parallel(ws, parts, func(_ *work.Space, part int) {
		row := make([]E, len(picks)) // a row at a time, since the misses then overlap
		for r, end := work.Portion(n, parts, part); r < end; r++ {
			for i, offset := range offsets {
				row[i] = x[offset+r*inner]
			}
			to := sample[r*len(picks):][:len(picks)]
			convert(to, row)
			kernels.Hadamard(to, to, scales)
		}
	})
	return unfolding[T]{sample, []int{n, len(picks)}, 0}
}
