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
	*hessian[T]
	spans   []blas.Matrix[T] // an orthonormal basis for each factor
	offsets []int            // of each factor's unknowns, which run term by term
	matrix  blas.Matrix[T]
}

func newSystem[T num.Scalar](h *hessian[T]) *system[T] {
	s, n := &system[T]{hessian: h}, 0
	for _, size := range h.Sizes {
		s.spans, s.offsets = append(s.spans, work.Matrix[T](h.ws, size, min(size, h.Rank))), append(s.offsets, n)
		n += min(size, h.Rank) * h.Rank
	}
	s.matrix = work.Aligned[T](h.ws, n, n)
	return s
}

// factor builds the system from the damped diagonal blocks, and reports whether it is positive definite.
func (s *system[T]) factor(blocks []blas.Matrix[T]) bool {
	defer work.Scope(s.ws).End()
	s.matrix.Zero()
	tangents := work.Matrices[T](s.ws, len(s.spans))
	for f := range s.spans {
		columns := s.span(f)
		tangents[f] = s.tangents(f, columns)
		s.fillDiagonal(f, blocks[f], columns, tangents[f])
	}
	for i, factors := range s.of {
		for k, f := range factors {
			for m, g := range factors {
				if k != m && f <= g && work.Err(s.ws) == nil {
					s.addCoupling(i, k, m, tangents[f], tangents[g])
				}
			}
		}
	}
	return work.Err(s.ws) == nil && kernels.Cholesky(s.ws, s.matrix) > 0
}

// span sets a factor's basis, and takes the coordinates of its columns, one in each row.
func (s *system[T]) span(f int) blas.Matrix[T] {
	a, basis := s.at.Modes[f], s.spans[f]
	if a.Rows <= s.Rank {
		linalg.SetIdentity(basis)
	} else {
		basis.CopyFrom(a)
		linalg.Orthonormalize(s.ws, basis)
	}
	columns := work.Matrix[T](s.ws, s.Rank, basis.Cols)
	linalg.Inner(s.ws, columns, a, basis)
	num.Conjugate(columns.Data)
	return columns
}

// tangents takes, in row r·rank + t, the part of column t that column r may move along.
func (s *system[T]) tangents(f int, columns blas.Matrix[T]) blas.Matrix[T] {
	u := work.Matrix[T](s.ws, s.Rank*s.Rank, columns.Cols)
	for r := range s.Rank {
		u.RowRange(r*s.Rank, s.Rank).CopyFrom(columns)
		for t := 0; t < s.Rank && !s.holdsWeights(f); t++ {
			row := u.Row(r*s.Rank + t)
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
	for r := range s.Rank {
		for t := r; t < s.Rank; t++ {
			top, left, c := s.offsets[f]+r*n, s.offsets[f]+t*n, gamma.At(r, t)
			for x := range n {
				s.matrix.Row(top + x)[left+x] += c
			}
			if t != r && !s.holdsWeights(f) {
				s.addOuter(top, left, -c, columns.Row(r), columns.Row(r))
				s.addOuter(top, left, -c, tangents.Row(r*s.Rank+t), columns.Row(t))
			}
		}
	}
}

// addCoupling adds what a part makes of two of its modes, as [segre.Hessian] has it.
func (s *system[T]) addCoupling(part, k, m int, left, right blas.Matrix[T]) {
	f, g, gamma, share := s.of[part][k], s.of[part][m], s.parts[part].Gamma(k, m), num.From[T](s.evenShare(part))
	for r := range s.Rank {
		for t := range s.Rank {
			if s.at.has(part, r) && s.at.has(part, t) {
				s.addOuter(s.offsets[f]+r*left.Cols, s.offsets[g]+t*right.Cols, share*gamma.At(r, t), left.Row(r*s.Rank+t), right.Row(t*s.Rank+r))
			}
		}
	}
}

// solve overwrites a tangent direction with the solution.
func (s *system[T]) solve(v data.Stack[T]) {
	defer work.Scope(s.ws).End()
	x := work.Slice[T](s.ws, s.matrix.Rows)
	unknowns := func(f int) blas.Matrix[T] {
		return blas.NewMatrix(s.Rank, s.spans[f].Cols, x[s.offsets[f]:][:s.Rank*s.spans[f].Cols])
	}
	for f, basis := range s.spans {
		inside, m := work.Matrix[T](s.ws, basis.Cols, s.Rank), v.Modes[f]
		linalg.Inner(s.ws, inside, basis, m)
		kernels.Transpose(unknowns(f), blas.Trans, inside)
		kernels.Mul(s.ws, blas.NoTrans, blas.NoTrans, -1, basis, inside, 1, m)
		s.inverses[f].Apply(s.ws, m, m)
	}
	kernels.SolveCholesky(s.matrix, x)
	for f, basis := range s.spans {
		kernels.Mul(s.ws, blas.NoTrans, blas.Trans, 1, basis, unknowns(f), 1, v.Modes[f])
	}
}
