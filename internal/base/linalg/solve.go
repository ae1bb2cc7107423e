package linalg

import (
	"math"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/kernels"
)

// factorSafely is [Factor] for a matrix that may be singular. It raises the
// shift until the pivots are clear of rounding, which acts as a pseudo-inverse.
// It fails only if h is not finite.
func factorSafely[T num.Scalar](u, h blas.Matrix[T], shift float64) bool {
	floor := max(num.Eps*Trace(h), 1e-300)
	for range 40 {
		pivot := Factor(u, h, shift)
		if pivot*pivot >= floor {
			return true
		}
		shift = max(10*shift, 100*floor)
	}
	return false
}

// SolveSafely solves (h + shift I) x = b for a positive semi-definite h. x may be b.
func SolveSafely[T num.Scalar](ws *work.Space, x []T, h blas.Matrix[T], shift float64, b []T) {
	defer work.Scope(ws).End()
	u := work.Matrix[T](ws, h.Rows, h.Rows)
	copy(x, b)
	if h.Rows > 0 && factorSafely(u, h, shift) {
		kernels.SolveCholesky(u, x)
	} else {
		clear(x)
	}
}

// SolveNonNeg minimises xᵀ(h + shift I)x − 2bᵀx over real x ≥ 0, by block
// principal pivoting (Kim and Park, 2011). The positive entries that x has are
// the first guess of the solution's.
func SolveNonNeg[T num.Scalar](ws *work.Space, x []T, h blas.Matrix[T], shift float64, b []T) {
	defer work.Scope(ws).End()
	n := len(x)
	var room [2][32]int
	free, wrong := room[0][:0], room[1][:0]
	isFree, y, block := work.Slice[float64](ws, n), work.Slice[T](ws, n), work.Slice[T](ws, n*n)
	for i, v := range x {
		isFree[i] = -1
		if num.Real(v) > 0 {
			isFree[i] = 1
		}
	}
	rounding := 16 * num.Eps * kernels.Norm(b)
	for round, fewest, chances := 0, n+1, 0; round < 10*n+10; round++ {
		free, wrong = free[:0], wrong[:0]
		for i, f := range isFree {
			if f > 0 {
				free = append(free, i)
			}
		}
		small := blas.NewMatrix(len(free), len(free), block)
		for a, i := range free {
			for c, j := range free {
				small.Data[a*len(free)+c] = h.Data[i*h.Stride+j]
			}
			y[a] = b[i]
		}
		SolveSafely(ws, y[:len(free)], small, shift, y[:len(free)])
		clear(x)
		for a, i := range free {
			x[i] = y[a]
		}
		for i, f := range isFree {
			if f > 0 && num.Real(x[i]) < 0 || f < 0 && num.Real(kernels.Dot(h.Row(i), x)-b[i]) < -rounding {
				wrong = append(wrong, i)
			}
		}
		switch {
		case len(wrong) == 0:
			return
		case len(wrong) < fewest:
			fewest, chances = len(wrong), 3
		case chances > 0:
			chances--
		default: // exchanging one at a time cannot cycle
			wrong = wrong[len(wrong)-1:]
		}
		for _, i := range wrong {
			isFree[i] = -isFree[i]
		}
	}
	ClipNegative(num.Floats(x)) // rounding made it cycle, next to the solution
}

// ClipNegative sets the negative entries of x to zero.
func ClipNegative(x []float64) {
	for i, v := range x { // without a branch, which would be a guess
		bits := math.Float64bits(v)
		x[i] = math.Float64frombits(bits &^ uint64(int64(bits)>>63))
	}
}
