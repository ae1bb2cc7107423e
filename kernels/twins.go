package kernels

import (
	"math"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
)

// The plain Go twins of the assembly: its reference, and the path for small
// operands that it does not serve.

func dotTwin[T blas.Scalar](x, y []T) (sum T) {
	for i, v := range x {
		sum += num.Conj(v) * y[i]
	}
	return sum
}

func combineTwin[T blas.Scalar](dst []T, alpha T, x []T, beta T, y []T) {
	for i := range dst {
		dst[i] = alpha*x[i] + beta*y[i]
	}
}

func subtractTwin(e, x []float64) (sum float64) {
	for i, v := range x {
		e[i] -= v
		if math.IsNaN(v) {
			e[i] = 0
		}
		sum += e[i] * e[i]
	}
	return sum
}

func scaleColumnsTwin[T blas.Scalar](dst, src blas.Matrix[T], u, keep []T) {
	for i := range dst.Rows {
		in, out := src.Row(i)[:len(u)], dst.Row(i)[:len(u)]
		if keep == nil {
			for j, v := range in {
				out[j] = u[j] * v
			}
			continue
		}
		for j, v := range in {
			out[j] = u[j]*v + keep[j]*out[j]
		}
	}
}

func addColumnDotsTwin[T blas.Scalar](sums []T, a, b blas.Matrix[T]) {
	for i := range a.Rows {
		other := b.Row(i)
		for j, v := range a.Row(i) {
			sums[j] += num.Conj(v) * other[j]
		}
	}
}

// steps returns the distances between rows and between columns of op(m).
func steps[T blas.Scalar](m blas.Matrix[T], op blas.Op) (row, col int) {
	if op == blas.NoTrans {
		return m.Stride, 1
	}
	return 1, m.Stride
}

func mulTwin[T blas.Scalar](opA, opB blas.Op, alpha float64, a, b blas.Matrix[T], beta float64, c blas.Matrix[T]) {
	_, depth := a.Dims(opA)
	aRow, aCol := steps(a, opA)
	bRow, bCol := steps(b, opB)
	for i := range c.Rows {
		out := c.Row(i)
		for j := range out {
			var sum T
			for k := range depth {
				x, y := a.Data[i*aRow+k*aCol], b.Data[k*bRow+j*bCol]
				if opA == blas.ConjTrans {
					x = num.Conj(x)
				}
				if opB == blas.ConjTrans {
					y = num.Conj(y)
				}
				sum += x * y
			}
			sum *= num.From[T](alpha)
			if beta != 0 {
				sum += num.From[T](beta) * out[j]
			}
			out[j] = sum
		}
	}
}

// forwardTwin overwrites b with the solution of uᴴ x = b.
func forwardTwin[T blas.Scalar](u, b blas.Matrix[T]) {
	for i := range b.Rows {
		row := b.Row(i)
		for j := range i {
			combineTwin(row, 1, row, -num.Conj(u.At(j, i)), b.Row(j))
		}
		combineTwin(row, num.From[T](1/num.Real(u.At(i, i))), row, 0, row)
	}
}
