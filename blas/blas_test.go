package blas_test

import (
	"errors"
	"testing"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
)

func TestProducts(t *testing.T) {
	t.Run("real", testProducts[float64])
	t.Run("complex", testProducts[complex128])
}

func testProducts[T blas.Scalar](t *testing.T) {
	rng := num.NewRand(1, 0)
	a, b := ref.Matrix[T](rng, 9, 9).Block(1, 2, 7, 5), ref.Matrix[T](rng, 7, 8)
	c := blas.NewMatrix[T](5, 8, nil)
	if err := blas.Gemm(blas.ConjTrans, blas.NoTrans, 1, a, b, 0, c); err != nil {
		t.Fatal(err)
	}
	ref.Close(t, "product", c.Data, ref.Mul(ref.Adjoint(a), b).Data, 1e-14)

	gram, want := c.Block(0, 0, 5, 5), ref.Mul(ref.Adjoint(a), a)
	if err := blas.Herk(blas.ConjTrans, 1, a, 0, gram); err != nil {
		t.Fatal(err)
	}
	for i := range 5 {
		ref.Close(t, "Gram matrix", gram.Row(i)[i:], want.Row(i)[i:], 1e-14)
	}

	short := blas.Matrix[T]{Rows: 7, Cols: 8, Stride: 8, Data: b.Data[1:]}
	for _, err := range []error{
		blas.Gemm(blas.NoTrans, blas.NoTrans, 1, a, b, 0, c),
		blas.Gemm(blas.Trans, blas.NoTrans, 1, a, short, 0, c),
		blas.Herk(blas.NoTrans, 1, a, 0, gram),
	} {
		if !errors.Is(err, blas.ErrShape) {
			t.Errorf("got %v, want a shape error", err)
		}
	}
}
