// Package tensor holds the values of this library, real or complex: dense
// and symmetric tensors, and CP, Tucker and symmetric CP models.
//
// # Layout and ownership
//
// Everything is row-major, and modes are numbered from zero. A constructor
// that is given a slice keeps it, and an accessor that returns entries returns
// a view: neither copies. Methods leave their receiver unchanged unless they
// say otherwise. Indexing out of range panics, as it does for a slice, except
// in a [Query]; other misuse returns an error.
package tensor

import (
	"errors"
	"fmt"

	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/mat"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/screen"
	"github.com/cpd/cpd/internal/base/wire"
	"github.com/cpd/cpd/kernels"
)

// The causes of errors throughout the library, for [errors.Is].
var (
	// ErrShape reports sizes that are invalid or do not fit one another.
	ErrShape = errors.New("bad shape")
	// ErrRank reports a rank that is out of range.
	ErrRank = errors.New("bad rank")
	// ErrNotFinite reports an infinite entry, or a NaN where none is allowed.
	ErrNotFinite = screen.ErrNotFinite
	// ErrOption reports an option that is invalid, or does not suit the input.
	ErrOption = errors.New("bad option")
	// ErrMemory reports a job or a file that needs more memory than its limit.
	ErrMemory = errors.New("memory limit exceeded")
	// ErrEncoding reports bytes that are not the JSON or the binary form of the value that is asked for, or are beyond their limits.
	ErrEncoding = wire.ErrEncoding
)

// Scalar is an element type: float64 or complex128.
type Scalar = blas.Scalar

// Matrix is a row-major matrix.
type Matrix[T Scalar] = blas.Matrix[T]

// Any is a tensor or model whose kind and element type are known only at run time.
type Any interface {
	// Shape returns the size of each mode, in a new slice.
	Shape() []int
}

// Tensor is any of this package's representations of a tensor of T.
type Tensor[T Scalar] interface {
	Any
	// Validate reports whether the parts of the value fit together.
	Validate() error
	// Full returns the tensor's entries. A dense tensor returns itself.
	Full() (*Dense[T], error)
}

// ToGonum views a real matrix as Gonum's, without a copy.
func ToGonum(m Matrix[float64]) *mat.Dense {
	var d mat.Dense
	d.SetRawMatrix(blas64.General{Rows: m.Rows, Cols: m.Cols, Stride: m.Stride, Data: m.Data})
	return &d
}

// FromGonum views Gonum's matrix as ours, without a copy.
func FromGonum(d *mat.Dense) Matrix[float64] {
	raw := d.RawMatrix()
	return Matrix[float64]{Rows: raw.Rows, Cols: raw.Cols, Stride: raw.Stride, Data: raw.Data}
}

// KhatriRao returns the columnwise Kronecker product of the factors, the last
// one's row index running fastest.
func KhatriRao[T Scalar](factors ...Matrix[T]) (Matrix[T], error) {
	if len(factors) == 0 {
		return Matrix[T]{}, fmt.Errorf("%w: no factors", ErrShape)
	}
	rank := factors[0].Cols
	if err := checkFactors(factors, func(int) int { return rank }); err != nil {
		return Matrix[T]{}, err
	}
	size, err := entries(append(rowsOf(factors), rank))
	if err != nil {
		return Matrix[T]{}, err
	}
	product := blas.NewMatrix[T](size/rank, rank, nil)
	kernels.KhatriRao(product, factors)
	return product, nil
}

func entries(shape []int) (int, error) {
	n, ok := num.CheckedProduct(shape...)
	if !ok {
		return 0, fmt.Errorf("%w: %v has a negative size, or more entries than can be addressed", ErrShape, shape)
	}
	return n, nil
}

func rowsOf[T Scalar](factors []Matrix[T]) []int {
	shape := make([]int, len(factors))
	for k, f := range factors {
		shape[k] = f.Rows
	}
	return shape
}

// checkFactors reports a factor that is malformed, empty, not finite, or has
// other than cols(mode) columns.
func checkFactors[T Scalar](factors []Matrix[T], cols func(mode int) int) error {
	for k, f := range factors {
		if f.Check() != nil || f.Rows < 1 || f.Cols < 1 || f.Cols != cols(k) {
			return fmt.Errorf("%w: factor %d is %d×%d on %d entries, and needs %d columns", ErrShape, k, f.Rows, f.Cols, len(f.Data), cols(k))
		}
		for i := range f.Rows {
			if j := screen.FirstNotFinite(f.Row(i)); j >= 0 {
				return fmt.Errorf("%w: %v at [%d %d] of factor %d", ErrNotFinite, f.At(i, j), i, j, k)
			}
		}
	}
	return nil
}

func cloneFactors[T Scalar](factors []Matrix[T]) []Matrix[T] {
	size := 0
	for _, f := range factors {
		size += f.Rows * f.Cols
	}
	clones, room := make([]Matrix[T], len(factors)), make([]T, size)
	for k, f := range factors {
		n := f.Rows * f.Cols
		clones[k], room = blas.NewMatrix(f.Rows, f.Cols, room[:n:n]), room[n:]
		clones[k].CopyFrom(f)
	}
	return clones
}
