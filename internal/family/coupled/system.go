package coupled

import (
	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/kernels"
)

// system solves the Gauss-Newton equations of complete tensors. Factors are coupled only
// within their own spans. Outside of those the diagonal blocks are exact, and inside
// there is a dense system whose size does not depend on the tensors'.
type system[T num.Scalar] struct {
	h       *hessian[T]
	spans   []blas.Matrix[T] // an orthonormal basis for each factor
	offsets []int            // of each factor's unknowns, which run term by term
	matrix  blas.Matrix[T]
}

func newSystem[T num.Scalar](h *hessian[T]) *system[T] {
	s, n := &system[T]{h: h}, 0
	for _, size := range h.Sizes {
		s.spans, s.offsets = append(s.spans, work.Matrix[T](h.ws, size, min(size, h.Rank))), append(s.offsets, n)
		n += min(size, h.Rank) * h.Rank
	}
	s.matrix = work.Aligned[T](h.ws, n, n)
	return s
}

// factor builds the system from the damped diagonal blocks, and reports whether it is positive definite.
func (s *system[T]) factor(blocks []blas.Matrix[T]) bool {
	defer work.Scope(s.h.ws).End()
	s.matrix.Zero()
	tangents := work.Matrices[T](s.h.ws, len(s.spans))
	for f := range s.spans {
		columns := s.span(f)
		tangents[f] = s.tangents(f, columns)
		s.fillDiagonal(f, blocks[f], columns, tangents[f])
	}
	for i, factors := range s.h.of {
		for k, f := range factors {
			for m, g := range factors {
				if k != m && f <= g && work.Err(s.h.ws) == nil {
					s.addCoupling(i, k, m, tangents[f], tangents[g])
				}
			}
		}
	}
	return work.Err(s.h.ws) == nil && kernels.Cholesky(s.h.ws, s.matrix) > 0
}

// span sets a factor's basis, and takes the coordinates of its columns, one in each row.
func (s *system[T]) span(f int) blas.Matrix[T] {
	a, basis := s.h.at.Modes[f], s.spans[f]
	if a.Rows <= s.h.Rank {
		linalg.SetIdentity(basis)
	} else {
		basis.CopyFrom(a)
		linalg.Orthonormalize(s.h.ws, basis)
	}
	columns := work.Matrix[T](s.h.ws, s.h.Rank, basis.Cols)
	linalg.Inner(s.h.ws, columns, a, basis)
	num.Conjugate(columns.Data)
	return columns
}

// tangents takes, in row r·rank + t, the part of column t that column r may move along.
func (s *system[T]) tangents(f int, columns blas.Matrix[T]) blas.Matrix[T] {
	u := work.Matrix[T](s.h.ws, s.h.Rank*s.h.Rank, columns.Cols)
	for r := range s.h.Rank {
		u.RowRange(r*s.h.Rank, s.h.Rank).CopyFrom(columns)
		for t := 0; t < s.h.Rank && !s.h.holdsWeights(f); t++ {
			row := u.Row(r*s.h.Rank + t)
			kernels.Combine(row, 1, row, -kernels.Dot(columns.Row(r), row), columns.Row(r))
		}
	}
	return u
}

// addOuter adds c u vᴴ to the block at a row and a column.
func (s *system[T]) addOuter(top, left int, c T, u, v []T) {
	for x, ux := range u {
		row, scale := s.matrix.Data[(top+x)*s.matrix.Stride+left:][:len(v)], c*ux
		for y, vy := range v {
			row[y] += scale * num.Conj(vy)
		}
	}
}

// fillDiagonal adds Γ[r,t] Pᵣ Pₜ, for the projections P = I − aaᴴ. The directions that those remove get an equation of their own.
func (s *system[T]) fillDiagonal(f int, gamma, columns, tangents blas.Matrix[T]) {
	n := columns.Cols
	for r := range s.h.Rank {
		for t := r; t < s.h.Rank; t++ {
			top, left, c := s.offsets[f]+r*n, s.offsets[f]+t*n, gamma.At(r, t)
			for x := range n {
				s.matrix.Row(top + x)[left+x] += c
			}
			if t != r && !s.h.holdsWeights(f) {
				s.addOuter(top, left, -c, columns.Row(r), columns.Row(r))
				s.addOuter(top, left, -c, tangents.Row(r*s.h.Rank+t), columns.Row(t))
			}
		}
	}
}

// addCoupling adds what a part makes of two of its modes, as [segre.Hessian] has it.
func (s *system[T]) addCoupling(part, k, m int, left, right blas.Matrix[T]) {
	f, g, gamma, share := s.h.of[part][k], s.h.of[part][m], s.h.parts[part].Gamma(k, m), num.From[T](s.h.evenShare(part))
	for r := range s.h.Rank {
		for t := range s.h.Rank {
			if s.h.at.has(part, r) && s.h.at.has(part, t) {
				s.addOuter(s.offsets[f]+r*left.Cols, s.offsets[g]+t*right.Cols, share*gamma.At(r, t), left.Row(r*s.h.Rank+t), right.Row(t*s.h.Rank+r))
			}
		}
	}
}

// solve overwrites a tangent direction with the solution.
func (s *system[T]) solve(v data.Stack[T]) {
	defer work.Scope(s.h.ws).End()
	x := work.Slice[T](s.h.ws, s.matrix.Rows)
	unknowns := func(f int) blas.Matrix[T] {
		return blas.NewMatrix(s.h.Rank, s.spans[f].Cols, x[s.offsets[f]:][:s.h.Rank*s.spans[f].Cols])
	}
	for f, basis := range s.spans {
		inside, m := work.Matrix[T](s.h.ws, basis.Cols, s.h.Rank), v.Modes[f]
		linalg.Inner(s.h.ws, inside, basis, m)
		kernels.Transpose(unknowns(f), blas.Trans, inside)
		kernels.Mul(s.h.ws, blas.NoTrans, blas.NoTrans, -1, basis, inside, 1, m)
		s.h.inverses[f].Apply(s.h.ws, m, m)
	}
	kernels.SolveCholesky(s.matrix, x)
	for f, basis := range s.spans {
		kernels.Mul(s.h.ws, blas.NoTrans, blas.Trans, 1, basis, unknowns(f), 1, v.Modes[f])
	}
}
