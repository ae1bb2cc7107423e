package lapack

import (
	"context"

	gonumblas "gonum.org/v1/gonum/blas"
	gonumlapack "gonum.org/v1/gonum/lapack"
	"gonum.org/v1/gonum/lapack/gonum"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
)

// routines is a back end, for matrices that have been checked. Those that can
// fail report success.
type routines[T blas.Scalar] interface {
	Potrf(a blas.Matrix[T]) bool
	Gesv(a, b blas.Matrix[T]) bool
	Hesv(a, b blas.Matrix[T]) bool
	Heev(a blas.Matrix[T], values []float64) bool
	Geev(a blas.Matrix[T], values []complex128, vectors blas.Matrix[T]) bool
	Gesvd(a blas.Matrix[T], s []float64, u, vh blas.Matrix[T]) bool
	Geqrf(a blas.Matrix[T])
}

// inGo is Gonum's implementation, for real matrices only.
type inGo[T blas.Scalar] struct{ l gonum.Implementation } // embedded, it would give each instance hundreds of methods to compile

func (g inGo[T]) Potrf(a blas.Matrix[T]) bool {
	return g.l.Dpotrf(gonumblas.Upper, a.Rows, reals(a), a.Stride)
}

func (g inGo[T]) Gesv(a, b blas.Matrix[T]) bool {
	ws, scratch := work.Begin(context.Background(), nil, 1)
	defer scratch.End()
	work.Hold(ws)
	defer work.Release(ws)
	return g.l.Dgesv(a.Rows, b.Cols, reals(a), a.Stride, work.Objects[int](ws, a.Rows), reals(b), b.Stride)
}

// Gonum has no symmetric indefinite solver.
func (g inGo[T]) Hesv(a, b blas.Matrix[T]) bool {
	for i := range a.Rows {
		for j := range i {
			a.Set(i, j, a.At(j, i))
		}
	}
	return g.Gesv(a, b)
}

func (g inGo[T]) Heev(a blas.Matrix[T], values []float64) bool {
	return withWork(func(work []float64, size int) bool {
		return g.l.Dsyev(gonumlapack.EVCompute, gonumblas.Upper, a.Rows, reals(a), a.Stride, values, work, size)
	})
}

func (g inGo[T]) Geev(a blas.Matrix[T], values []complex128, vectors blas.Matrix[T]) bool {
	return realGeev(g.l, a, values, vectors)
}

func (g inGo[T]) Gesvd(a blas.Matrix[T], s []float64, u, vh blas.Matrix[T]) bool {
	return realGesvd(g.l, a, s, u, vh)
}

func (g inGo[T]) Geqrf(a blas.Matrix[T]) {
	tau := make([]float64, min(a.Rows, a.Cols))
	withWork(func(work []float64, size int) bool {
		g.l.Dgeqrf(a.Rows, a.Cols, reals(a), a.Stride, tau, work, size)
		return true
	})
}

// realGeev runs Dgeev of either back end.
func realGeev[T blas.Scalar](l gonumlapack.Float64, a blas.Matrix[T], values []complex128, vectors blas.Matrix[T]) bool {
	n := a.Rows
	ws, scratch := work.Begin(context.Background(), nil, 1)
	defer scratch.End()
	re, im := work.Slice[float64](ws, n), work.Slice[float64](ws, n)
	ok := withWork(func(work []float64, size int) bool {
		return l.Dgeev(gonumlapack.LeftEVNone, gonumlapack.RightEVCompute, n, reals(a), a.Stride, re, im, nil, n, reals(vectors), n, work, size) == 0
	})
	for i := range values {
		values[i] = complex(re[i], im[i])
	}
	return ok
}

// realGesvd runs Dgesvd of either back end, with vectors unless u is empty.
func realGesvd[T blas.Scalar](l gonumlapack.Float64, a blas.Matrix[T], s []float64, u, vh blas.Matrix[T]) bool {
	job := gonumlapack.SVDStore
	if u.Rows == 0 {
		job = gonumlapack.SVDNone
	}
	// For a long matrix, LAPACK asks for less than the netlib binding insists on.
	least := float64(max(3*len(s)+max(a.Rows, a.Cols), 5*len(s)))
	return withWork(func(work []float64, size int) bool {
		ok := l.Dgesvd(job, job, a.Rows, a.Cols, reals(a), a.Stride, s, reals(u), len(s), reals(vh), a.Cols, work, size)
		work[0] = max(work[0], least)
		return ok
	})
}

func reals[T blas.Scalar](m blas.Matrix[T]) []float64 { return num.Floats(m.Data) }
