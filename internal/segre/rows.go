package segre

import (
	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/linalg"
	"github.com/cpd/cpd/internal/num"
	"github.com/cpd/cpd/internal/work"
	"github.com/cpd/cpd/kernels"
)

// SolveMode solves the normal equations of one factor, dst conj(Γ + shift I) = rhs,
// where with gaps each row has its own Γ. With nonNeg it finds the best real
// dst that has no negative entry, and starts from the zeros that dst has.
// Otherwise dst may be rhs.
func (p *Point[T]) SolveMode(dst, rhs blas.Matrix[T], mode int, gaps *Gaps[T], shift float64, nonNeg bool) {
	defer work.Scope(p.ws).End()
	gamma := p.Square()
	p.Gamma(gamma, mode, mode)
	if gaps == nil && !nonNeg {
		inverse := linalg.NewInverse[T](p.ws, p.Rank)
		inverse.SetSafely(gamma, shift)
		inverse.Apply(p.ws, dst, rhs)
		return
	}
	var grams blas.Matrix[T]
	if gaps != nil {
		grams = gaps.RowGrams(p, mode)
	}
	for i := 0; i < dst.Rows && (i%64 > 0 || work.Err(p.ws) == nil); i++ {
		if gaps != nil {
			unpack(gamma, grams.Row(i))
		}
		if nonNeg {
			linalg.SolveNonNeg(p.ws, dst.Row(i), gamma, shift, rhs.Row(i))
		} else {
			linalg.SolveSafely(p.ws, dst.Row(i), gamma, shift, rhs.Row(i))
		}
	}
}

// unpack fills a Hermitian matrix from its upper triangle.
func unpack[T num.Scalar](m blas.Matrix[T], triangle []T) {
	for i := range m.Rows {
		for j, v := range triangle[:m.Rows-i] {
			m.Data[(i+j)*m.Stride+i], m.Data[i*m.Stride+i+j] = num.Conj(v), v
		}
		triangle = triangle[m.Rows-i:]
	}
}

// termGram sets dst to the inner products of the terms over the observed entries.
func (p *Point[T]) termGram(dst blas.Matrix[T], gaps *Gaps[T]) {
	if gaps == nil {
		p.Gamma(dst, -1, -1)
		return
	}
	defer work.Scope(p.ws).End()
	grams, gamma, outer := gaps.RowGrams(p, 0), p.Square(), p.Square()
	dst.Zero()
	for i := range grams.Rows {
		unpack(gamma, grams.Row(i))
		kernels.Gram(nil, outer, p.Modes[0].RowRange(i, 1))
		kernels.Hadamard(gamma.Data, gamma.Data, outer.Data)
		kernels.Combine(dst.Data, 1, dst.Data, 1, gamma.Data)
	}
}
