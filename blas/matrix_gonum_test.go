package blas_test

import (
	"fmt"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/cpd/cpd/blas"
)

func ExampleMatrix_Gonum() {
	factor := blas.NewMatrix(3, 2, []float64{1, 0, 2, 1, 0, 3}) // tensor.Matrix is the same type
	var gram mat.Dense
	gram.Mul(factor.Gonum().T(), factor.Gonum())
	fmt.Println(gram.RawRowView(0), gram.RawRowView(1))
	// Output: [5 2] [2 10]
}

func TestGonumViewsTheSameEntries(t *testing.T) {
	m := blas.NewMatrix(2, 3, []float64{1, 2, 3, 4, 5, 6})
	view := m.Block(0, 1, 2, 2).Gonum()
	view.Set(1, 0, 7)
	if !mat.Equal(view, mat.NewDense(2, 2, []float64{2, 3, 7, 6})) || m.At(1, 1) != 7 {
		t.Errorf("real: %v of %v", view, m)
	}
	z := blas.NewMatrix(2, 2, []complex128{1 + 2i, 3 + 4i, 5 + 6i, 7 + 8i})
	view = z.Block(0, 1, 2, 1).Gonum()
	view.Set(1, 1, 9)
	if !mat.Equal(view, mat.NewDense(2, 2, []float64{3, 4, 7, 9})) || z.At(1, 1) != 7+9i {
		t.Errorf("complex: %v of %v", view, z)
	}
	for _, m := range []blas.Matrix[float64]{{}, {Rows: 3}, {Cols: 3, Stride: 3}, {Rows: 2, Cols: 2, Stride: 2}, {Rows: -1, Cols: 1}} {
		if rows, cols := m.Gonum().Dims(); rows != 0 || cols != 0 || !m.Gonum().IsEmpty() {
			t.Errorf("%+v gives %d×%d", m, rows, cols)
		}
	}
}
