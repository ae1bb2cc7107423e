package linalg

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/kernels"
)

// Normal is the normal equations of a factor matrix: each of its rows x solves
// x conj(Γ + Shift I) = b, for the same row b of a right-hand side.
type Normal[T num.Scalar] struct {
	// Gram is Γ, if all rows share it. Otherwise it is room for one row's.
	Gram blas.Matrix[T]
	// Packed has no rows if Γ is shared. Otherwise its row i holds the upper
	// triangle of row i's Γ, row after row.
	Packed blas.Matrix[T]
	Shift  float64
}

// Row returns the Γ of row i, which is valid until the next call.
func (n Normal[T]) Row(i int) blas.Matrix[T] {
	if n.Packed.Rows == 0 {
		return n.Gram
	}
	m, triangle := n.Gram, n.Packed.Row(i)
	for r := range m.Rows {
		for j, v := range triangle[:m.Rows-r] {
			m.Data[(r+j)*m.Stride+r], m.Data[r*m.Stride+r+j] = num.Conj(v), v
		}
		triangle = triangle[m.Rows-r:]
	}
	return m
}

// AddToDiagonal adds to entry (i, i) of every row's Γ.
func (n Normal[T]) AddToDiagonal(i int, shift float64) {
	n.Gram.Data[i*n.Gram.Stride+i] += num.From[T](shift)
	for row, at := 0, i*n.Gram.Rows-i*(i-1)/2; row < n.Packed.Rows; row++ {
		n.Packed.Data[row*n.Packed.Stride+at] += num.From[T](shift)
	}
}

// AddProduct adds to dst a multiple of each row of x times its conj(Γ + Shift I).
func (n Normal[T]) AddProduct(ws *work.Space, dst blas.Matrix[T], multiple float64, x blas.Matrix[T]) {
	kernels.Combine(dst.Data, 1, dst.Data, num.From[T](multiple*n.Shift), x.Data)
	if n.Packed.Rows == 0 {
		MulConj(ws, multiple, x, n.Gram, 1, dst)
	}
	for i := range n.Packed.Rows {
		MulConj(nil, multiple, x.RowRange(i, 1), n.Row(i), 1, dst.RowRange(i, 1))
	}
}

// Scale multiplies every Γ, and the shift.
func (n *Normal[T]) Scale(by float64) {
	kernels.Scale(num.Floats(n.Gram.Data), by)
	kernels.Scale(num.Floats(n.Packed.Data), by)
	n.Shift *= by
}

// RowSolver finds one row x from its Γ, the shift and its right-hand side.
type RowSolver[T num.Scalar] func(ws *work.Space, x []T, gram blas.Matrix[T], shift float64, b []T)

// SolveRows finds the rows of dst one by one.
func (n Normal[T]) SolveRows(ws *work.Space, dst, rhs blas.Matrix[T], solve RowSolver[T]) {
	for i := 0; i < dst.Rows && (i%64 > 0 || work.Err(ws) == nil); i++ {
		solve(ws, dst.Row(i), n.Row(i), n.Shift, rhs.Row(i))
	}
}

// Solve finds the least-squares factor. dst may be rhs.
func (n Normal[T]) Solve(ws *work.Space, dst, rhs blas.Matrix[T]) {
	if n.Packed.Rows > 0 {
		n.SolveRows(ws, dst, rhs, SolveSafely[T])
		return
	}
	defer work.Scope(ws).End()
	inverse := NewInverse[T](ws, n.Gram.Rows)
	inverse.SetSafely(n.Gram, n.Shift)
	inverse.Apply(ws, dst, rhs)
}

// HadamardExcept sets dst to the Hadamard product of all the matrices but the
// k-th and the m-th, which may be equal, or negative to skip nothing.
func HadamardExcept[T num.Scalar](dst blas.Matrix[T], matrices []blas.Matrix[T], k, m int) {
	first := true
	for l, g := range matrices {
		switch {
		case l == k || l == m:
		case first:
			copy(dst.Data, g.Data)
			first = false
		default:
			kernels.Hadamard(dst.Data, dst.Data, g.Data)
		}
	}
	if first {
		num.Fill(dst.Data, 1)
	}
}

// Project returns the coordinates of each factor in an orthonormal basis. It undoes [Expand].
func Project[T num.Scalar](ws *work.Space, bases, factors []blas.Matrix[T]) []blas.Matrix[T] {
	projected := make([]blas.Matrix[T], len(bases))
	for k, basis := range bases {
		projected[k] = blas.NewMatrix[T](basis.Cols, factors[k].Cols, nil)
		Inner(ws, projected[k], basis, factors[k])
	}
	return projected
}

// Scalars takes real numbers as values of type T.
func Scalars[T num.Scalar](ws *work.Space, x []float64) []T {
	s := work.Slice[T](ws, len(x))
	for i, v := range x {
		s[i] = num.From[T](v)
	}
	return s
}

// PermuteTerms gives place i of a model the term that was at from[i].
func PermuteTerms[T num.Scalar](weights []float64, factors []blas.Matrix[T], from []int) {
	ws, call := work.Begin(context.Background(), nil, 1)
	defer call.End()
	permute(weights, from, work.Slice[float64](ws, len(from)))
	scratch := work.Slice[T](ws, len(from))
	for _, f := range factors {
		for i := range f.Rows {
			permute(f.Row(i), from, scratch)
		}
	}
}

func permute[E any](x []E, from []int, scratch []E) {
	copy(scratch, x)
	for i, at := range from {
		x[i] = scratch[at]
	}
}

// SortTerms puts the weights, and the factors' columns, in descending order of size.
func SortTerms[T num.Scalar](weights []float64, factors ...blas.Matrix[T]) {
	if slices.IsSortedFunc(weights, func(a, b float64) int { return cmp.Compare(math.Abs(b), math.Abs(a)) }) {
		return
	}
	var room [32]int
	from := room[:0]
	for i := range weights {
		from = append(from, i)
	}
	slices.SortStableFunc(from, func(a, b int) int { return cmp.Compare(math.Abs(weights[b]), math.Abs(weights[a])) })
	PermuteTerms(weights, factors, from)
}

// ModelNorm returns the norm of a CP model with unit columns, whose weights are not negative.
func ModelNorm[T num.Scalar](weights []float64, factors []blas.Matrix[T]) float64 {
	largest, rank := slices.Max(weights), len(weights)
	if largest == 0 {
		return 0
	}
	ws, call := work.Begin(context.Background(), nil, 1)
	defer call.End()
	product, gram := work.Matrix[T](ws, rank, rank), work.Matrix[T](ws, rank, rank)
	num.Fill(product.Data, 1)
	for _, f := range factors {
		kernels.Gram(nil, gram, f)
		kernels.Hadamard(product.Data, product.Data, gram.Data)
	}
	sum := 0.0
	for i, v := range weights {
		for j, w := range weights {
			sum += v / largest * (w / largest) * num.Real(product.At(i, j))
		}
	}
	return largest * math.Sqrt(max(sum, 0))
}

// TermConditions returns each term's relative condition number, given that of a model as [ModelNorm] takes it.
func TermConditions[T num.Scalar](weights []float64, factors []blas.Matrix[T], condition float64) []float64 {
	norm, conditions := ModelNorm(weights, factors), make([]float64, len(weights))
	for r, weight := range weights {
		conditions[r] = math.Inf(1)
		if weight > 0 && !math.IsInf(condition, 1) {
			conditions[r] = condition * (norm / weight)
		}
	}
	return conditions
}
