package lapack_test

import (
	"errors"
	"math"
	"slices"
	"testing"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/lapack"
)

// strided copies m into a view with padding between its rows.
func strided[T blas.Scalar](m blas.Matrix[T]) blas.Matrix[T] {
	view := blas.NewMatrix[T](m.Rows, m.Cols+3, nil).Block(0, 1, m.Rows, m.Cols)
	view.CopyFrom(m)
	return view
}

func diagonal[T blas.Scalar](values []float64) blas.Matrix[T] {
	d := blas.NewMatrix[T](len(values), len(values), nil)
	for i, v := range values {
		d.Set(i, i, num.From[T](v))
	}
	return d
}

func TestFactorisations(t *testing.T) {
	ref.Both(t, testFactorisations[float64], testFactorisations[complex128])
}

func testFactorisations[T blas.Scalar](t *testing.T) {
	rng := num.NewRand(1, 0)
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	for _, n := range []int{1, 2, 7, 70} {
		tall, b := ref.Matrix[T](rng, 2*n, n), ref.Matrix[T](rng, n, 2)
		gram := ref.Mul(ref.Adjoint(tall), tall)

		u := strided(gram)
		must(lapack.Cholesky(u))
		for i := range n {
			clear(u.Row(i)[:i])
		}
		ref.Close(t, "Cholesky", ref.Mul(ref.Adjoint(u), u).Data, gram.Data, 1e-13)

		r := strided(tall)
		must(lapack.QR(r))
		ref.Close(t, "QR", ref.Mul(ref.Adjoint(r), r).Data, gram.Data, 1e-13)

		for _, solve := range []func(a, b blas.Matrix[T]) error{lapack.Solve[T], lapack.SolveHermitian[T]} {
			x := strided(b)
			must(solve(strided(gram), x))
			ref.Close(t, "solution", ref.Mul(gram, x).Data, b.Data, 1e-12)
		}

		v := strided(gram)
		values := ref.Must(lapack.EigenHermitian(v))
		ref.Close(t, "eigenvectors", ref.Mul(gram, v).Data, ref.Mul(v, diagonal[T](values)).Data, 1e-13)

		for _, a := range []blas.Matrix[T]{tall, ref.Adjoint(tall)} {
			left, s, vh, err := lapack.SVD(strided(a))
			must(err)
			ref.Close(t, "SVD", ref.Mul(ref.Mul(left, diagonal[T](s)), vh).Data, a.Data, 1e-13)
			ref.Close(t, "singular values", ref.Must(lapack.SingularValues(strided(a))), s, 1e-13)
			ref.Near(t, "largest eigenvalue", values[0], s[0]*s[0], 1e-12*values[0])
		}

		product := ref.Mul(gram, diagonal[T](values)) // not Hermitian, but with real eigenvalues
		general, vectors, err := lapack.Eigen(strided(product))
		must(err)
		for i, z := range general {
			values[i] = real(z)
		}
		ref.Close(t, "right eigenvectors", ref.Mul(product, vectors).Data, ref.Mul(vectors, diagonal[T](values)).Data, 1e-12)
	}
}

func TestRefusals(t *testing.T) {
	square := func(x ...float64) blas.Matrix[float64] { return blas.NewMatrix(2, 2, slices.Clone(x)) }
	for want, err := range map[error]error{
		lapack.ErrSingular:  lapack.Cholesky(square(1, 2, 2, 1)),
		lapack.ErrNotFinite: lapack.QR(square(1, math.NaN(), 0, 1)),
		blas.ErrShape:       lapack.Cholesky(blas.Matrix[float64]{Rows: 3, Cols: 3, Stride: 3, Data: make([]float64, 8)}),
	} {
		if !errors.Is(err, want) {
			t.Errorf("got %v, want %v", err, want)
		}
	}
	if err := lapack.QR(ref.Identity[complex128](2)); errors.Is(err, lapack.ErrNeedsCgo) == blas.Describe().Native {
		t.Errorf("a complex matrix got %v", err)
	}
}

func TestLongMatrices(t *testing.T) {
	ref.Both(t, testLongMatrices[float64], testLongMatrices[complex128])
}

func testLongMatrices[T blas.Scalar](t *testing.T) {
	for _, shape := range [][2]int{{5, 400}, {400, 5}, {1, 3000}, {3000, 1}, {30, 5000}} {
		a := blas.NewMatrix[T](shape[0], shape[1], nil)
		num.FillNormal(num.NewRand(1, 0), a.Data)
		u, s, vh, err := lapack.SVD(a.Clone())
		ref.Must(0, err)
		ref.Close(t, "SVD", ref.Mul(ref.Mul(u, diagonal[T](s)), vh).Data, a.Data, 1e-13)
		ref.Close(t, "singular values", ref.Must(lapack.SingularValues(a.Clone())), s, 1e-13)
		r := a.Clone()
		ref.Must(0, lapack.QR(r))
		ref.Near(t, "norm of R", ref.Norm(r.Data), ref.Norm(s), 1e-12*s[0])
	}
}
