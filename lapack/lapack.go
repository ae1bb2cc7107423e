// Package lapack binds Gonum's LAPACK interface to LAPACKE, and adds checked
// factorisations of real and complex matrices. Built without cgo, real
// matrices go to Gonum's Go implementation, as tiny ones always do, and complex
// ones get [ErrNeedsCgo].
//
// LAPACKE transposes a copy of every row-major matrix, so these functions
// suit small matrices, not the unfoldings of a tensor. All of them overwrite
// their input. Threads are managed as in package blas.
package lapack

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	gonum "gonum.org/v1/gonum/lapack"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/gate"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
)

// The ways in which a factorisation of a well-formed matrix fails.
var (
	ErrNeedsCgo      = errors.New("complex data needs LAPACKE: build with CGO_ENABLED=1")
	ErrNotFinite     = errors.New("matrix holds NaN or Inf")
	ErrSingular      = errors.New("matrix is singular or not positive definite")
	ErrNoConvergence = errors.New("factorisation did not converge")
)

// Gonum returns the back end behind Gonum's interface, which panics on bad
// arguments. To run Gonum's own packages on it, call lapack64.Use(lapack.Gonum()).
// On a serial OpenBLAS, calls wait for one another, as those of [blas.Gonum] do.
func Gonum() gonum.Float64 {
	if gate.Serial() {
		return gated{}
	}
	return backend
}

// Cholesky overwrites the upper triangle of a Hermitian matrix, which is all
// that it reads, with U such that a = UᴴU.
func Cholesky[T blas.Scalar](a blas.Matrix[T]) error {
	return run(a, upper, func(l routines[T]) error { return failure(l.Potrf(a), ErrSingular) })
}

// Solve overwrites b with the solution of a x = b, by LU with partial pivoting.
func Solve[T blas.Scalar](a, b blas.Matrix[T]) error {
	if err := errors.Join(check(b, general), fits(b, a.Rows, b.Cols)); err != nil {
		return err
	}
	return run(a, square, func(l routines[T]) error { return failure(l.Gesv(a, b), ErrSingular) })
}

// SolveHermitian is [Solve] for a Hermitian matrix that may be indefinite, in
// half the arithmetic. It reads the upper triangle.
func SolveHermitian[T blas.Scalar](a, b blas.Matrix[T]) error {
	if err := errors.Join(check(b, general), fits(b, a.Rows, b.Cols)); err != nil {
		return err
	}
	return run(a, upper, func(l routines[T]) error { return failure(l.Hesv(a, b), ErrSingular) })
}

// EigenHermitian reads the upper triangle of a, and overwrites a with its
// eigenvectors as columns. The eigenvalues are returned in descending order.
func EigenHermitian[T blas.Scalar](a blas.Matrix[T]) (values []float64, err error) {
	if err := a.Check(); err != nil {
		return nil, err
	}
	values = make([]float64, min(a.Rows, a.Cols))
	return values, EigenHermitianInto(values, a)
}

// EigenHermitianInto is [EigenHermitian] into a value for each row.
func EigenHermitianInto[T blas.Scalar](values []float64, a blas.Matrix[T]) error {
	return run(a, upper, func(l routines[T]) error {
		if len(values) != a.Rows {
			return fmt.Errorf("%w: room for %d of %d eigenvalues", blas.ErrShape, len(values), a.Rows)
		}
		if !l.Heev(a, values) {
			return ErrNoConvergence
		}
		slices.Reverse(values)
		for i := range a.Rows {
			slices.Reverse(a.Row(i))
		}
		return nil
	})
}

// Eigen returns the eigenvalues of a square matrix, and its right
// eigenvectors as columns. For a real matrix, a conjugate pair of values is
// adjacent, and its two columns are the real and imaginary parts of the first
// one's vector.
func Eigen[T blas.Scalar](a blas.Matrix[T]) (values []complex128, vectors blas.Matrix[T], err error) {
	if err := check(a, square); err != nil {
		return nil, vectors, err
	}
	values, vectors = make([]complex128, a.Rows), blas.NewMatrix[T](a.Rows, a.Rows, nil)
	return values, vectors, EigenInto(values, vectors, a)
}

// EigenInto is [Eigen] into a value for each row, and a matrix of a's size with no padding.
func EigenInto[T blas.Scalar](values []complex128, vectors, a blas.Matrix[T]) error {
	return run(a, unsymmetric, func(l routines[T]) error {
		if vectors.Check() != nil || fits(vectors, a.Rows, a.Rows) != nil || vectors.Stride != a.Rows || len(values) != a.Rows {
			return fmt.Errorf("%w: the room for %d eigenvalues and their vectors", blas.ErrShape, a.Rows)
		}
		return failure(l.Geev(a, values, vectors), ErrNoConvergence)
	})
}

// SVD returns the thin decomposition a = u diag(s) vh, with s descending.
func SVD[T blas.Scalar](a blas.Matrix[T]) (u blas.Matrix[T], s []float64, vh blas.Matrix[T], err error) {
	err = run(a, general, func(l routines[T]) error {
		k := min(a.Rows, a.Cols)
		u, s, vh = blas.NewMatrix[T](a.Rows, k, nil), make([]float64, k), blas.NewMatrix[T](k, a.Cols, nil)
		return failure(l.Gesvd(a, s, u, vh), ErrNoConvergence)
	})
	return u, s, vh, err
}

// SingularValues returns the singular values of a, descending.
func SingularValues[T blas.Scalar](a blas.Matrix[T]) (s []float64, err error) {
	err = run(a, general, func(l routines[T]) error {
		s = make([]float64, min(a.Rows, a.Cols))
		return failure(l.Gesvd(a, s, blas.Matrix[T]{}, blas.Matrix[T]{}), ErrNoConvergence)
	})
	return s, err
}

// QR overwrites a with the upper triangular R of its QR factorisation,
// followed by zeros.
func QR[T blas.Scalar](a blas.Matrix[T]) error {
	return run(a, general, func(l routines[T]) error {
		l.Geqrf(a)
		for i := range a.Rows {
			clear(a.Row(i)[:min(i, a.Cols)])
		}
		return nil
	})
}

// structure is what a routine expects of its matrix.
type structure int

const (
	general structure = iota
	square
	unsymmetric // square, for an eigenproblem, in which Gonum allocates
	upper       // square, and only the upper triangle is read
)

// tiny is the most entries of a real matrix that stays in Go, where a call of
// C would cost more than the arithmetic.
const tiny = 16 * 16

// run checks a, and calls the back end that suits it. LAPACKE checks nothing
// itself that it does not also print about.
func run[T blas.Scalar](a blas.Matrix[T], s structure, call func(routines[T]) error) error {
	if err := check(a, s); err != nil {
		return err
	}
	lapacke := native[T]()
	if !num.IsComplex[T]() && (lapacke == nil || a.Rows*a.Cols <= tiny && s != unsymmetric) {
		return call(inGo[T]{})
	}
	if lapacke == nil {
		return ErrNeedsCgo
	}
	defer gate.Enter().Leave()
	return call(lapacke)
}

func check[T blas.Scalar](a blas.Matrix[T], s structure) error {
	if err := a.Check(); err != nil {
		return err
	}
	// Workspace sizes, a few times that of the matrix, are 32-bit too.
	if a.Rows == 0 || a.Cols == 0 || a.Rows*a.Stride > math.MaxInt32/8 {
		return fmt.Errorf("%w: %d×%d is empty or too large for LAPACK", blas.ErrShape, a.Rows, a.Cols)
	}
	if s != general && a.Rows != a.Cols {
		return fmt.Errorf("%w: %d×%d is not square", blas.ErrShape, a.Rows, a.Cols)
	}
	for i := range a.Rows {
		row := a.Row(i)
		if s == upper {
			row = row[i:]
		}
		for _, v := range num.Floats(row) {
			if !num.Finite(v) {
				return fmt.Errorf("%w in row %d", ErrNotFinite, i)
			}
		}
	}
	return nil
}

func fits[T blas.Scalar](m blas.Matrix[T], rows, cols int) error {
	if m.Rows != rows || m.Cols != cols {
		return fmt.Errorf("%w: have %d×%d, want %d×%d", blas.ErrShape, m.Rows, m.Cols, rows, cols)
	}
	return nil
}

func failure(ok bool, err error) error {
	if ok {
		return nil
	}
	return err
}

// withWork calls a routine twice: to ask for the size of its workspace, and to run.
func withWork[T blas.Scalar](call func(work []T, size int) bool) bool {
	ws, scratch := work.Begin(context.Background(), nil, 1)
	defer scratch.End()
	query := work.Zeros[T](ws, 1)
	call(query, -1)
	size := max(1, int(num.Real(query[0])))
	return call(work.Zeros[T](ws, size), size)
}
