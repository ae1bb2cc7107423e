package blas_test

import (
	"errors"
	"math"
	"slices"
	"testing"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/lapack"
)

func panics(f func()) (did bool) {
	defer func() { did = recover() != nil }()
	f()
	return false
}

func TestViewsStayInsideTheirSlice(t *testing.T) {
	const n = 20
	square := func() blas.Matrix[float64] { return blas.NewMatrix(n, n, slices.Repeat([]float64{1}, n*n)) }
	for name, view := range map[string]func(own []float64) blas.Matrix[float64]{
		"constructed": func(own []float64) blas.Matrix[float64] { return blas.NewMatrix(n, n, own) },
		"literal": func(own []float64) blas.Matrix[float64] {
			return blas.Matrix[float64]{Rows: n, Cols: n, Stride: n, Data: own}
		},
		"overflowing": func(own []float64) blas.Matrix[float64] {
			return blas.Matrix[float64]{Rows: n, Cols: n, Stride: math.MaxInt/(n-1) + 1, Data: own}
		},
	} {
		memory := slices.Repeat([]float64{7}, n*n) // all but the first row is a neighbour's
		m := view(memory[:n])
		for i, err := range []error{
			m.Check(), lapack.Cholesky(m), lapack.QR(m), lapack.Solve(square(), m), blas.Herk(blas.NoTrans, 1, square(), 0, m),
			blas.Gemm(blas.NoTrans, blas.NoTrans, 1, square(), square(), 0, m), blas.Gemm(blas.NoTrans, blas.NoTrans, 1, m, square(), 0, square()),
		} {
			if !errors.Is(err, blas.ErrShape) {
				t.Errorf("%s, call %d: %v", name, i, err)
			}
		}
		for i, f := range []func(){
			func() { m.Block(0, 0, n, n) }, func() { m.RowRange(1, 1) }, func() { m.Set(1, 0, 0) }, m.Zero,
			func() { m.CopyFrom(square()) }, func() { m.Clone() },
			func() { kernels.Mul(nil, blas.NoTrans, blas.NoTrans, 1, square(), square(), 0, m) },
			func() { kernels.ScaleColumns(m, square(), square().Row(0), nil) },
		} {
			if !panics(f) {
				t.Errorf("%s, access %d did not panic", name, i)
			}
		}
		if slices.Min(memory[n:]) != 7 || slices.Max(memory[n:]) != 7 {
			t.Errorf("%s: memory beyond the slice changed", name)
		}
	}
	if top := square().RowRange(0, 2); !panics(func() { top.At(2, 0) }) {
		t.Error("a block shows the row below it")
	}
}
