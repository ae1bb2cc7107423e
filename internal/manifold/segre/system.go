package segre

import (
	"math"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/kernels"
)

// Solver applies an inverse of a Hessian, which may be approximate.
type Solver[T num.Scalar] interface{ Solve(dst, rhs Stack[T]) }

// Linear is a direct solver of the Gauss-Newton equations, as [System] is.
type Linear[T num.Scalar] interface {
	Solver[T]
	Factor(leadDamping, damping float64) (pivot float64)
}

// FactorShifted factors with the least damping, from the given one up, that
// leaves the pivots clear of rounding. It fails only if ws is cancelled, or
// the point is not finite.
func FactorShifted[T num.Scalar](s Linear[T], ws *work.Space, shift float64) bool {
	for ; shift < 10 && work.Err(ws) == nil; shift = max(100*shift, 1e-13) {
		if s.Factor(shift, shift) > 1e-7 {
			return true
		}
	}
	return false
}

// System solves the Gauss-Newton equations on the tangent space, directly.
// Two exact reductions make its cost independent of the tensor's size:
//
//   - The lead mode's block is Γ ⊗ I, and is eliminated.
//   - In a mode longer than the rank, directions outside the span of the factor
//     couple to nothing but Γ. Inside it, the factor is replaced by the R of its QR.
//
// What is left is a Schur complement, in orthonormal bases of the spheres'
// tangent spaces. Its unknowns are ordered by mode, basis vector and term.
type System[T num.Scalar] struct {
	h      *Hessian[T]
	blocks []block[T] // for each mode; the lead one has only an inverse
	schur  blas.Matrix[T]
	used   bool
	zh     blas.Matrix[T] // row s holds a_sᴴu for each basis vector u and its mode's a_s
	y      blas.Matrix[T] // the coupling to the lead mode, whitened by its Cholesky factor
}

// block is one mode's part of the system.
type block[T num.Scalar] struct {
	offset, size int            // its unknowns in the Schur complement
	span         blas.Matrix[T] // Q of the factor; empty if the mode is not longer than the rank
	reduced      blas.Matrix[T] // the factor in the coordinates of span
	mirrors      blas.Matrix[T] // column i is v for the reflector I − vvᴴ that takes term i to the first axis
	bases        blas.Matrix[T] // the reflectors' other columns, one for each unknown
	inverse      linalg.Inverse[T]
}

// Unknowns is the size of the Schur complement.
func Unknowns(shape []int, rank int) int {
	total, longest := 0, 0
	for _, n := range shape {
		total, longest = total+min(n, rank)-1, max(longest, min(n, rank)-1)
	}
	return (total - longest) * rank
}

// SystemEntries is the room that the Schur complement takes.
func SystemEntries(shape []int, rank int) float64 { return num.Abs2(float64(Unknowns(shape, rank))) }

// NewSystem takes room for the system of h, whose points have unit columns.
func NewSystem[T num.Scalar](h *Hessian[T]) *System[T] {
	p, n := h.At, Unknowns(h.At.Shape, h.At.Rank)
	s := work.Keep(p.ws, System[T]{
		h: h, blocks: work.Objects[block[T]](p.ws, len(p.Shape)),
		schur: work.Aligned[T](p.ws, n, n), zh: work.Aligned[T](p.ws, p.Rank, n), y: work.Aligned[T](p.ws, p.Rank, n),
	})
	offset := 0
	for k, rows := range p.Shape {
		b := &s.blocks[k]
		b.inverse, b.offset = linalg.NewInverse[T](p.ws, p.Rank), offset
		if k == p.Lead {
			continue
		}
		if rows > p.Rank {
			b.span, rows = work.Matrix[T](p.ws, rows, p.Rank), p.Rank
		}
		b.size = (rows - 1) * p.Rank
		b.reduced, b.mirrors = work.Matrix[T](p.ws, rows, p.Rank), work.Matrix[T](p.ws, rows, p.Rank)
		b.bases = work.Aligned[T](p.ws, rows, b.size)
		offset += b.size
	}
	return s
}

// Factor factors the system at the Hessian's current point, with leadDamping
// added to the lead mode's diagonal and damping to the others'. It returns the
// smallest Cholesky pivot, or zero if the matrix is not positive definite.
func (s *System[T]) Factor(leadDamping, damping float64) float64 {
	p := s.h.At
	work.Count(p.ws, work.Factorisation(s.schur.Rows))
	pivot := s.blocks[p.Lead].inverse.Set(s.h.Gamma(p.Lead, p.Lead), leadDamping)
	for k := range s.blocks {
		if s.blocks[k].span.Rows > 0 {
			pivot = min(pivot, s.blocks[k].inverse.Set(s.h.Gamma(k, k), damping))
		}
	}
	if pivot == 0 {
		return 0
	}
	for k := range s.blocks {
		if k != p.Lead {
			s.setBases(k)
		}
	}
	if s.schur.Rows == 0 {
		return pivot
	}
	if !s.used { // Cholesky computes with what is below the diagonal, and stale subnormals are slow
		clear(s.schur.Data)
		s.used = true
	}
	kernels.SolveLower(s.blocks[p.Lead].inverse.U, s.y)
	for k, b := range s.blocks {
		for row := 0; row < b.size; row += p.Rank {
			s.assemble(k, row)
		}
		if work.Err(p.ws) != nil {
			return 0
		}
	}
	linalg.AddDiagonal(s.schur, damping)
	return min(pivot, kernels.Cholesky(p.ws, s.schur))
}

// perTerm views a run of unknowns with a column for each term.
func perTerm[T num.Scalar](x []T, rank int) blas.Matrix[T] {
	return blas.Matrix[T]{Rows: len(x) / rank, Cols: rank, Stride: rank, Data: x}
}

// setBases builds mode k's tangent bases, and its columns of zh and of y
// before the whitening.
func (s *System[T]) setBases(k int) {
	p, b := s.h.At, &s.blocks[k]
	defer work.Scope(p.ws).End()
	if b.span.Rows > 0 {
		b.span.CopyFrom(p.Modes[k])
		linalg.Orthonormalize(p.ws, b.span)
		linalg.Inner(p.ws, b.reduced, b.span, p.Modes[k])
	} else {
		b.reduced.CopyFrom(p.Modes[k])
	}
	if b.size == 0 {
		return
	}
	b.mirrors.CopyFrom(b.reduced)
	scales := work.Slice[T](p.ws, p.Rank)
	for i, top := range b.reduced.Row(0) {
		b.mirrors.Data[i], scales[i] = top+num.Phase(top), num.From[T](1/math.Sqrt(1+num.Abs(top)))
	}
	kernels.ScaleColumns(b.mirrors, b.mirrors, scales, nil)

	below := work.Clone(p.ws, b.mirrors.RowRange(1, b.mirrors.Rows-1))
	num.Conjugate(below.Data)
	kernels.Scale(below.Data, -1)
	for x := range b.bases.Rows {
		row := perTerm(b.bases.Row(x), p.Rank)
		kernels.ScaleColumns(row, below, b.mirrors.Row(x), nil)
		for i := 0; x > 0 && i < p.Rank; i++ {
			row.Data[(x-1)*p.Rank+i]++
		}
	}

	zh := s.zh.Block(0, b.offset, p.Rank, b.size)
	linalg.Inner(p.ws, zh, b.reduced, b.bases)
	for i := range p.Rank {
		kernels.ScaleColumns(perTerm(s.y.Row(i)[b.offset:][:b.size], p.Rank), perTerm(zh.Row(i), p.Rank), s.h.Gamma(k, p.Lead).Row(i), nil)
	}
}

// assemble fills the rows of the Schur complement that belong to one basis
// vector of every term in mode k, from the diagonal on:
// S = H − C_lead[i,j] · yᴴy, for terms i and j.
func (s *System[T]) assemble(k, first int) {
	p, b, rank := s.h.At, &s.blocks[k], s.h.At.Rank
	defer work.Scope(p.ws).End()
	top := b.offset + first
	from := top &^ 7 // whole cache lines are faster, and the lower triangle is free
	kernels.Mul(p.ws, blas.ConjTrans, blas.NoTrans, -1, s.y.Block(0, top, rank, rank), s.y.Block(0, from, rank, s.y.Cols-from), 0, s.schur.Block(top, from, rank, s.y.Cols-from))

	own := work.Aligned[T](p.ws, rank, b.size-first)
	linalg.Inner(p.ws, own, b.bases.Block(0, first, b.bases.Rows, rank), b.bases.Block(0, first, b.bases.Rows, own.Cols))
	lead, gamma := p.Grams[p.Lead], s.h.Gamma(k, k)
	for i := range rank {
		kernels.ScaleColumns(perTerm(s.schur.Row(top + i)[top:][:own.Cols], rank), perTerm(own.Row(i), rank), gamma.Row(i), lead.Row(i))
	}

	z, scales := p.Square(), p.Square()
	kernels.Transpose(z, blas.ConjTrans, s.zh.Block(0, top, rank, rank))
	for m := k + 1; m < len(s.blocks); m++ {
		other := &s.blocks[m]
		if other.size == 0 {
			continue
		}
		kernels.Hadamard(scales.Data, z.Data, s.h.Gamma(k, m).Data)
		for i := range rank {
			kernels.ScaleColumns(perTerm(s.schur.Row(top + i)[other.offset:][:other.size], rank), perTerm(s.zh.Row(i)[other.offset:][:other.size], rank), scales.Row(i), lead.Row(i))
		}
	}
}

// reflect applies each term's reflector to its column of v.
func (b *block[T]) reflect(ws *work.Space, v blas.Matrix[T]) {
	along := work.Zeros[T](ws, v.Cols)
	kernels.AddColumnDots(along, b.mirrors, v)
	kernels.Scale(along, -1)
	kernels.ScaleColumns(v, b.mirrors, along, Ones[T](ws, v.Cols))
}

// Solve sets dst to the tangent vector that solves the factored system for the
// tangent part of rhs. dst may be rhs.
func (s *System[T]) Solve(dst, rhs Stack[T]) {
	p := s.h.At
	defer work.Scope(p.ws).End()
	copy(dst.Data, rhs.Data)
	lead, leadInverse := dst.Modes[p.Lead], &s.blocks[p.Lead].inverse

	overlaps, alone := work.Matrices[T](p.ws, len(s.blocks)), work.Matrix[T](p.ws, lead.Rows, p.Rank)
	clear(overlaps)
	leadInverse.Apply(p.ws, alone, lead)
	overlaps[p.Lead] = s.h.overlap(p.Lead, alone)
	unknowns := work.Slice[T](p.ws, s.schur.Rows)
	for k, v := range dst.Modes {
		if k != p.Lead {
			s.h.couple(v, -1, k, overlaps)
			s.blocks[k].reduce(p.ws, unknowns, v)
		}
	}
	if len(unknowns) > 0 {
		kernels.SolveCholesky(s.schur, unknowns)
	}
	for k, v := range dst.Modes {
		if k != p.Lead {
			s.blocks[k].restore(p.ws, v, unknowns)
			overlaps[k] = s.h.overlap(k, v)
		}
	}
	s.h.couple(lead, -1, p.Lead, overlaps)
	leadInverse.Apply(p.ws, lead, lead)
}

// reduce moves the part of v inside the span to the block's unknowns, and
// leaves in v the solution for the part outside.
func (b *block[T]) reduce(ws *work.Space, unknowns []T, v blas.Matrix[T]) {
	defer work.Scope(ws).End()
	inside := work.Matrix[T](ws, b.reduced.Rows, v.Cols)
	if b.span.Rows > 0 {
		linalg.Inner(ws, inside, b.span, v)
		kernels.Mul(ws, blas.NoTrans, blas.NoTrans, -1, b.span, inside, 1, v)
		b.inverse.Apply(ws, v, v)
	} else {
		inside.CopyFrom(v)
		v.Zero()
	}
	if b.size > 0 {
		b.reflect(ws, inside)
		copy(unknowns[b.offset:], inside.Data[v.Cols:])
	}
}

// restore adds the block's unknowns to v.
func (b *block[T]) restore(ws *work.Space, v blas.Matrix[T], unknowns []T) {
	defer work.Scope(ws).End()
	inside := work.Matrix[T](ws, b.reduced.Rows, v.Cols)
	clear(inside.Row(0))
	if b.size > 0 {
		copy(inside.Data[v.Cols:], unknowns[b.offset:])
		b.reflect(ws, inside)
	}
	if b.span.Rows == 0 {
		v.CopyFrom(inside)
		return
	}
	// Rounding left a trace of the span in v, which the inverse then magnified.
	kernels.Mul(ws, blas.ConjTrans, blas.NoTrans, -1, b.span, v, 1, inside)
	kernels.Mul(ws, blas.NoTrans, blas.NoTrans, 1, b.span, inside, 1, v)
}
