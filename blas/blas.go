// Package blas binds Gonum's BLAS interfaces to OpenBLAS, and adds checked
// products for real and complex matrices. Built without cgo, it uses Gonum's
// Go implementation.
//
// # Threads
//
// Go owns the parallelism of this library: work is split over goroutines, and
// the number of them inside OpenBLAS at once is bounded. Before the first
// call, OpenBLAS is therefore set to one thread. That setting is process-wide,
// except in a build of OpenBLAS on OpenMP, where it lasts for each call.
// A program that uses OpenBLAS for other work opts out with [KeepThreads].
//
// A serial build of OpenBLAS, such as Debian's libopenblas0-serial, gives wrong
// results to two callers at once. There, one goroutine is admitted at a time,
// also after KeepThreads. Calls that bypass this package and lapack are not seen.
package blas

import (
	"errors"
	"fmt"
	"math"

	gonum "gonum.org/v1/gonum/blas"

	"github.com/cpd/cpd/internal/base/gate"
	"github.com/cpd/cpd/internal/base/num"
)

// ErrShape reports matrices whose sizes, strides or storage do not fit an operation.
var ErrShape = errors.New("matrix sizes do not fit")

// Op says how a product reads an operand.
type Op byte

// The operand as it is, transposed, or transposed and conjugated.
const (
	NoTrans   = Op(gonum.NoTrans)
	Trans     = Op(gonum.Trans)
	ConjTrans = Op(gonum.ConjTrans)
)

// Implementation is Gonum's BLAS in double precision.
type Implementation interface {
	gonum.Float64
	gonum.Complex128
}

// Gonum returns the back end behind Gonum's interfaces, which panic on bad
// arguments. To run Gonum's own packages on it, call blas64.Use(blas.Gonum());
// this library never does. On a serial OpenBLAS, calls wait for one another,
// and it has no methods beyond those of [Implementation].
func Gonum() Implementation {
	if gate.Serial() {
		return gated{}
	}
	return backend
}

// KeepThreads leaves OpenBLAS's thread count as the program or its
// environment set it. Call it before any other use of this library.
func KeepThreads() { gate.KeepThreads() }

// Backend describes the BLAS in use.
type Backend struct {
	Name   string // "OpenBLAS" and its version, or "Gonum"
	Core   string // the CPU kernels that OpenBLAS chose
	Native bool   // false when built without cgo
}

// Gemm computes c = alpha op(a) op(b) + beta c. With beta zero, c is not read.
func Gemm[T Scalar](opA, opB Op, alpha T, a, b Matrix[T], beta T, c Matrix[T]) error {
	if err := errors.Join(checkOp(opA), checkOp(opB), a.Check(), b.Check(), c.Check()); err != nil {
		return err
	}
	m, k := a.Dims(opA)
	kb, n := b.Dims(opB)
	if k != kb || c.Rows != m || c.Cols != n {
		return fmt.Errorf("%w: %d×%d times %d×%d into %d×%d", ErrShape, m, k, kb, n, c.Rows, c.Cols)
	}
	if err := checkRange(m, n, k, a.Stride, b.Stride, c.Stride); err != nil || m == 0 || n == 0 {
		return err
	}
	if k == 0 {
		scale(beta, c)
		return nil
	}
	defer gate.Enter().Leave()
	if num.IsComplex[T]() {
		zgemm(opA, opB, alpha, a, b, beta, c)
	} else {
		backend.Dgemm(gonum.Transpose(opA), gonum.Transpose(opB), m, n, k, num.Real(alpha), num.Floats(a.Data), a.Stride, num.Floats(b.Data), b.Stride, num.Real(beta), num.Floats(c.Data), c.Stride)
	}
	return nil
}

// Herk computes the upper triangle of c = alpha op(a) op(a)ᴴ + beta c, where
// op is NoTrans or ConjTrans.
func Herk[T Scalar](op Op, alpha float64, a Matrix[T], beta float64, c Matrix[T]) error {
	if err := errors.Join(a.Check(), c.Check()); err != nil {
		return err
	}
	n, k := a.Dims(op)
	if op != NoTrans && op != ConjTrans || c.Rows != n || c.Cols != n || k == 0 {
		return fmt.Errorf("%w: Gram product (op %q) of %d×%d into %d×%d", ErrShape, op, a.Rows, a.Cols, c.Rows, c.Cols)
	}
	if err := checkRange(n, k, a.Stride, c.Stride); err != nil || n == 0 {
		return err
	}
	defer gate.Enter().Leave()
	if num.IsComplex[T]() {
		backend.Zherk(gonum.Upper, gonum.Transpose(op), n, k, alpha, complexes(a), a.Stride, beta, complexes(c), c.Stride)
	} else {
		backend.Dsyrk(gonum.Upper, gonum.Transpose(op), n, k, alpha, num.Floats(a.Data), a.Stride, beta, num.Floats(c.Data), c.Stride)
	}
	return nil
}

func complexes[T Scalar](m Matrix[T]) []complex128 { return num.View[complex128](num.Floats(m.Data)) }

func scale[T Scalar](beta T, c Matrix[T]) {
	for i := range c.Rows {
		row := c.Row(i)
		if beta == 0 {
			clear(row)
		}
		for j := range row {
			row[j] *= beta
		}
	}
}

func checkOp(op Op) error {
	if op != NoTrans && op != Trans && op != ConjTrans {
		return fmt.Errorf("%w: unknown operation %q", ErrShape, op)
	}
	return nil
}

func checkRange(sizes ...int) error {
	for _, n := range sizes {
		if n > math.MaxInt32 {
			return fmt.Errorf("%w: %d exceeds the 32-bit sizes of BLAS", ErrShape, n)
		}
	}
	return nil
}
