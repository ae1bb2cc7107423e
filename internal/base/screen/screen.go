// Package screen inspects a caller's entries once, before any arithmetic on them.
package screen

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/kernels"
)

// ErrNotFinite is exported as tensor.ErrNotFinite.
var ErrNotFinite = errors.New("value is not finite")

// FirstNotFinite returns the index of the first NaN or Inf in x, or -1.
func FirstNotFinite[T num.Scalar](x []T) int {
	i := slices.IndexFunc(num.Floats(x), func(v float64) bool { return !num.Finite(v) })
	if i < 0 {
		return -1
	}
	return i / num.Words[T]()
}

// InRange reports whether a sum of squares is so far from overflow and
// underflow that Gram matrices and tiny residuals of the data are safe.
func InRange(squares float64) bool { return squares > 1e-150 && squares < 1e150 }

// Data is a tensor's entries, made safe to compute with.
type Data[T num.Scalar] struct {
	// Entries times 2^Exponent are the caller's. They are a copy only if
	// they had to be scaled, or had NaN in one part of a complex entry.
	Entries  []T
	Exponent int
	Norm     float64 // of the observed Entries
	Missing  int     // the number of NaN entries
}

// Inspect refuses an Inf by its index, counts missing entries, and scales
// data of extreme magnitude by a power of two.
func Inspect[T num.Scalar](x []T, shape []int) (Data[T], error) {
	if squares := kernels.SumSquares(x); InRange(squares) {
		return Data[T]{Entries: x, Norm: math.Sqrt(squares)}, nil
	}
	d, largest, squares, halfMissing := Data[T]{Entries: x}, 0.0, 0.0, false
	for i, v := range x {
		re, im := num.Real(v), num.Imag(v)
		switch {
		case math.IsInf(re, 0) || math.IsInf(im, 0):
			return d, fmt.Errorf("%w: %v at index %v", ErrNotFinite, v, num.Unravel(i, shape))
		case num.IsNaN(v):
			d.Missing++
			halfMissing = halfMissing || num.IsComplex[T]() && math.IsNaN(re) != math.IsNaN(im)
		default:
			largest, squares = max(largest, math.Abs(re), math.Abs(im)), squares+num.Abs2(v)
		}
	}
	if halfMissing || largest > 0 && !InRange(squares) {
		_, d.Exponent = math.Frexp(largest)
		d.Entries, squares = rescaled(x, -d.Exponent)
	}
	d.Norm = math.Sqrt(squares)
	if math.IsInf(d.Restore(d.Norm), 0) {
		return d, fmt.Errorf("%w: the norm of the tensor overflows", ErrNotFinite)
	}
	return d, nil
}

func rescaled[T num.Scalar](x []T, exponent int) (y []T, squares float64) {
	y = make([]T, len(x))
	for i, v := range x {
		if num.IsNaN(v) {
			y[i] = num.FromComplex[T](complex(math.NaN(), math.NaN()))
			continue
		}
		y[i] = num.FromComplex[T](complex(math.Ldexp(num.Real(v), exponent), math.Ldexp(num.Imag(v), exponent)))
		squares += num.Abs2(y[i])
	}
	return y, squares
}

// Restore takes a magnitude from the scale of Entries back to the caller's.
func (d Data[T]) Restore(v float64) float64 { return math.Ldexp(v, d.Exponent) }

// Complete is [Inspect] for a task, named for the error, that has no use for
// missing entries.
func Complete[T num.Scalar](x []T, shape []int, task string) (Data[T], error) {
	d, err := Inspect(x, shape)
	if err == nil && d.Missing > 0 {
		err = fmt.Errorf("%w: NaN at index %v, and %s needs every entry", ErrNotFinite, num.Unravel(FirstNotFinite(x), shape), task)
	}
	return d, err
}
