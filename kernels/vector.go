package kernels

import (
	"math"
	"math/bits"
	"unsafe"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
)

// assembly returns the instruction set for elements of type T, or nil if they
// are complex or run on the Go twins.
func assembly[T blas.Scalar]() *isa {
	if s := current.Load(); s != isaGeneric && !num.IsComplex[T]() {
		return s
	}
	return nil
}

// first points to the first value of a slice that is not empty.
func first[T blas.Scalar](x []T) *float64 { return &num.Floats(x)[0] }

// corner points to the first entry of m, after checking that its last exists.
func corner[T blas.Scalar](m *blas.Matrix[T]) *float64 {
	requireInside(m.Rows, m.Cols, m.Stride, len(m.Data))
	return (*float64)(unsafe.Pointer(unsafe.SliceData(m.Data)))
}

// requireInside panics unless a matrix that is not empty lies within so many
// entries. The assembly checks nothing, so no size may slip by as an overflow.
func requireInside(rows, cols, stride, entries int) {
	high, last := bits.Mul(uint(rows-1), uint(stride))
	require(rows > 0 && cols > 0 && stride|(entries-cols) >= 0 && high == 0 && last <= uint(entries-cols))
}

// longestRun bounds one call of a vector kernel: assembly cannot be preempted,
// and sums taken in pieces round less.
const longestRun = 1 << 15

// Dot returns the sum of conj(x[i]) y[i].
func Dot[T blas.Scalar](x, y []T) T {
	require(len(x) == len(y))
	if len(x) > longestRun {
		half := num.RoundUp(len(x)/2, 8)
		return Dot(x[:half], y[:half]) + Dot(x[half:], y[half:])
	}
	if s := assembly[T](); s != nil && len(x) > 0 {
		return num.From[T](s.dot(first(x), first(y), len(x)))
	}
	if z := complexAssembly[T](); z != nil && len(x) > 0 {
		var sum complex128
		z.dot(realPart(&sum), first(x), first(y), 2*len(x))
		return num.FromComplex[T](sum)
	}
	return dotTwin(x, y)
}

// SumSquares returns the sum of |x[i]|², which may overflow or underflow.
func SumSquares[T blas.Scalar](x []T) float64 { return Dot(num.Floats(x), num.Floats(x)) }

// Norm returns the Euclidean norm of x, at any magnitude.
func Norm[T blas.Scalar](x []T) float64 {
	if sum := SumSquares(x); sum > 1e-280 && sum < 1e300 || math.IsNaN(sum) {
		return math.Sqrt(sum)
	}
	largest := 0.0
	for _, v := range num.Floats(x) {
		largest = max(largest, math.Abs(v))
	}
	if largest == 0 || math.IsInf(largest, 0) {
		return largest
	}
	sum := 0.0
	for _, v := range num.Floats(x) {
		sum += (v / largest) * (v / largest)
	}
	return largest * math.Sqrt(sum)
}

// Combine computes dst = alpha x + beta y. dst may be x or y.
func Combine[T blas.Scalar](dst []T, alpha T, x []T, beta T, y []T) {
	require(len(x) == len(dst) && len(y) == len(dst))
	s, z, realFactors := assembly[float64](), complexAssembly[T](), num.Imag(alpha) == 0 && num.Imag(beta) == 0
	if s == nil || z == nil && !realFactors {
		combineTwin(dst, alpha, x, beta, y)
		return
	}
	for i := 0; i < len(dst); i += longestRun {
		n := min(longestRun, len(dst)-i) * num.Words[T]()
		if realFactors {
			s.axpby(first(dst[i:]), first(x[i:]), first(y[i:]), n, num.Real(alpha), num.Real(beta))
		} else {
			z.axpby(first(dst[i:]), first(x[i:]), first(y[i:]), n, first([]T{alpha, beta}))
		}
	}
}

// Scale multiplies x by alpha.
func Scale[T blas.Scalar](x []T, alpha T) { Combine(x, alpha, x, 0, x) }

// Subtract sets e to e - x, or to zero where x is NaN, and returns ‖e‖².
// A missing complex entry must be NaN in both parts.
func Subtract[T blas.Scalar](e, x []T) float64 {
	require(len(e) == len(x))
	if len(e) > longestRun {
		half := num.RoundUp(len(e)/2, 8)
		return Subtract(e[:half], x[:half]) + Subtract(e[half:], x[half:])
	}
	if s := assembly[float64](); s != nil && len(e) > 0 {
		return s.subtract(first(e), first(x), len(e)*num.Words[T]())
	}
	return subtractTwin(num.Floats(e), num.Floats(x))
}

// subtractMatrix is Subtract for matrices, of which e has no padding.
func subtractMatrix[T blas.Scalar](e, x blas.Matrix[T]) (squares float64) {
	if x.Cols == x.Stride {
		return Subtract(e.Data, x.Data[:len(e.Data)])
	}
	for i := range x.Rows {
		squares += Subtract(e.Row(i), x.Row(i))
	}
	return squares
}

// ScaleColumns computes dst = src diag(u) + dst diag(keep). With keep nil, dst
// is not read. dst may be src.
func ScaleColumns[T blas.Scalar](dst, src blas.Matrix[T], u, keep []T) {
	require(dst.Rows == src.Rows && dst.Cols == src.Cols && len(u) == dst.Cols && (keep == nil || len(keep) == len(u)))
	switch s, z := assembly[T](), complexAssembly[T](); {
	case dst.Rows == 0 || dst.Cols == 0:
	case z != nil && keep == nil:
		z.scaleColumns(corner(&dst), corner(&src), first(u), first(u), 16*dst.Stride, 16*src.Stride, dst.Rows, 2*dst.Cols)
	case z != nil:
		z.blendColumns(corner(&dst), corner(&src), first(u), first(keep), 16*dst.Stride, 16*src.Stride, dst.Rows, 2*dst.Cols)
	case s == nil:
		scaleColumnsTwin(dst, src, u, keep)
	case keep == nil:
		s.scaleColumns(corner(&dst), corner(&src), first(u), first(u), 8*dst.Stride, 8*src.Stride, dst.Rows, dst.Cols)
	default:
		s.blendColumns(corner(&dst), corner(&src), first(u), first(keep), 8*dst.Stride, 8*src.Stride, dst.Rows, dst.Cols)
	}
}

// AddColumnDots adds to sums[j] the [Dot] of column j of a and of b.
func AddColumnDots[T blas.Scalar](sums []T, a, b blas.Matrix[T]) {
	require(a.Rows == b.Rows && a.Cols == b.Cols && len(sums) == a.Cols)
	switch s, z := assembly[T](), complexAssembly[T](); {
	case a.Rows == 0 || a.Cols == 0:
	case z != nil:
		z.columnDots(corner(&a), corner(&b), first(sums), first(sums), 16*a.Stride, 16*b.Stride, a.Rows, 2*a.Cols)
	case s != nil:
		s.columnDots(corner(&a), corner(&b), first(sums), first(sums), 8*a.Stride, 8*b.Stride, a.Rows, a.Cols)
	default:
		addColumnDotsTwin(sums, a, b)
	}
}

// Hadamard computes the entrywise product dst = a ∘ b. dst may be a or b.
func Hadamard[T blas.Scalar](dst, a, b []T) {
	row := func(x []T) blas.Matrix[T] { return blas.Matrix[T]{Rows: 1, Cols: len(x), Data: x} }
	ScaleColumns(row(dst), row(a), b, nil)
}

// KhatriRao fills dst with the columnwise Kronecker product of the factors,
// the last one's row index running fastest. With no factors it is a row of ones.
func KhatriRao[T blas.Scalar](dst blas.Matrix[T], factors []blas.Matrix[T]) {
	if len(factors) == 0 {
		require(dst.Rows == 1)
		num.Fill(dst.Row(0), 1)
		return
	}
	last := factors[len(factors)-1]
	rows := last.Rows
	dst.RowRange(0, rows).CopyFrom(last)
	for k := len(factors) - 2; k >= 0; k-- {
		for i := factors[k].Rows - 1; i >= 0; i-- { // the first block is the source, so it goes last
			ScaleColumns(dst.RowRange(i*rows, rows), dst.RowRange(0, rows), factors[k].Row(i), nil)
		}
		rows *= factors[k].Rows
	}
	require(rows == dst.Rows)
}

// Transpose computes dst = op(src), where op is Trans or ConjTrans.
func Transpose[T blas.Scalar](dst blas.Matrix[T], op blas.Op, src blas.Matrix[T]) {
	require(dst.Rows == src.Cols && dst.Cols == src.Rows && op != blas.NoTrans)
	if s := optional[T](); s != nil && min(src.Rows, src.Cols) >= 4 {
		s.transpose(asReal(&dst), asReal(&src))
		return
	}
	const band = 64 // rows of src whose cache lines stay in use together
	for from := 0; from < src.Rows; from += band {
		for j := range dst.Rows {
			out, at := dst.Row(j)[from:min(from+band, src.Rows)], from*src.Stride+j
			for i := range out {
				out[i] = src.Data[at]
				at += src.Stride
			}
			if op == blas.ConjTrans {
				num.Conjugate(out)
			}
		}
	}
}
