// Package testutil holds what the tests share: seeded inputs, naive reference
// computations that use none of the library's kernels, and the public data sets.
package testutil

import (
	"errors"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"testing"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
)

// Shared returns the path of a file among the public data sets, which are in
// ../shared or $CPD_TEST_DATA. Without them it skips, or fails when
// CPD_REQUIRE_TEST_DATA is set.
func Shared(t testing.TB, parts ...string) string {
	t.Helper()
	root := os.Getenv("CPD_TEST_DATA")
	if root == "" {
		_, file, _, _ := runtime.Caller(0)
		root = filepath.Join(filepath.Dir(file), "..", "..", "..", "shared")
	}
	path := filepath.Join(append([]string{root}, parts...)...)
	if _, err := os.Stat(path); err != nil {
		if os.Getenv("CPD_REQUIRE_TEST_DATA") != "" {
			t.Fatalf("test data is missing: %v", err)
		}
		t.Skipf("test data is missing (set CPD_TEST_DATA): %v", err)
	}
	return path
}

// NeedLAPACK skips a test of complex data in a build without cgo.
func NeedLAPACK[T blas.Scalar](t testing.TB) {
	t.Helper()
	if num.IsComplex[T]() && !blas.Describe().Native {
		t.Skip("complex data needs cgo")
	}
}

// Both runs a generic test on real and on complex data.
func Both(t *testing.T, onReal, onComplex func(*testing.T)) {
	t.Helper()
	t.Run("real", onReal)
	t.Run("complex", func(t *testing.T) {
		NeedLAPACK[complex128](t)
		onComplex(t)
	})
}

// Must returns v, and fails the test by panicking if err is set.
func Must[V any](v V, err error) V {
	if err != nil {
		panic(err)
	}
	return v
}

// Normal returns n standard normal values.
func Normal[T blas.Scalar](rng *rand.Rand, n int) []T {
	x := make([]T, n)
	num.FillNormal(rng, x)
	return x
}

// Matrix returns a standard normal matrix.
func Matrix[T blas.Scalar](rng *rand.Rand, rows, cols int) blas.Matrix[T] {
	return blas.NewMatrix(rows, cols, Normal[T](rng, rows*cols))
}

// Factors returns standard normal factor matrices.
func Factors[T blas.Scalar](rng *rand.Rand, shape []int, rank int) []blas.Matrix[T] {
	var factors []blas.Matrix[T]
	for _, n := range shape {
		factors = append(factors, Matrix[T](rng, n, rank))
	}
	return factors
}

// Shape returns the rows of each factor.
func Shape[T blas.Scalar](factors []blas.Matrix[T]) (shape []int) {
	for _, f := range factors {
		shape = append(shape, f.Rows)
	}
	return shape
}

// Norm returns the Euclidean norm of x.
func Norm[T blas.Scalar](x []T) float64 {
	sum := 0.0
	for _, v := range x {
		sum += num.Abs2(v)
	}
	return math.Sqrt(sum)
}

// Distance returns ‖got − want‖/‖want‖, or the plain distance if want is zero.
func Distance[T blas.Scalar](got, want []T) float64 {
	if len(got) != len(want) {
		return math.Inf(1)
	}
	difference := make([]T, len(got))
	for i := range got {
		difference[i] = got[i] - want[i]
	}
	if norm := Norm(want); norm > 0 {
		return Norm(difference) / norm
	}
	return Norm(difference)
}

// Close fails unless got is within a relative distance of want.
func Close[T blas.Scalar](t testing.TB, what string, got, want []T, tolerance float64) {
	t.Helper()
	if d := Distance(got, want); !(d <= tolerance) {
		t.Fatalf("%s: off by %.3g, want at most %.3g", what, d, tolerance)
	}
}

// Near fails unless got is within an absolute distance of want.
func Near(t testing.TB, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Fatalf("%s is %.12g, want %.12g ± %.2g", what, got, want, tolerance)
	}
}

// Source is a tensor.Source in memory, which counts what is read and can fail.
type Source[T blas.Scalar] struct {
	Sizes     []int
	Data      []T
	Reversed  bool
	Read      int // entries so far
	FailAfter int // entries; zero for never
}

// ErrSource is the failure of a Source.
var ErrSource = errors.New("the source failed")

// NewSource stores row-major entries in either order.
func NewSource[T blas.Scalar](x []T, shape []int, columnMajor bool) *Source[T] {
	s := &Source[T]{Sizes: shape, Data: x, Reversed: columnMajor}
	if columnMajor {
		s.Data = make([]T, len(x))
		Each(shape, func(offset int, index []int) {
			at := 0
			for k := len(shape) - 1; k >= 0; k-- {
				at = at*shape[k] + index[k]
			}
			s.Data[at] = x[offset]
		})
	}
	return s
}

// Shape implements tensor.Source.
func (s *Source[T]) Shape() []int { return slices.Clone(s.Sizes) }

// ColumnMajor implements tensor.Source.
func (s *Source[T]) ColumnMajor() bool { return s.Reversed }

// ReadAt implements tensor.Source.
func (s *Source[T]) ReadAt(dst []T, offset int) error {
	if s.Read += copy(dst, s.Data[offset:offset+len(dst)]); s.FailAfter > 0 && s.Read > s.FailAfter {
		return ErrSource
	}
	return nil
}
