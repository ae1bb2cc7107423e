package blocks

import (
	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/kernels"
)

// mostUnknowns is the largest system that is factored.
const mostUnknowns = 1500

// system inverts the [hessian] of a complete tensor. Changes of a factor outside the span of all blocks
// interact with no other mode's, so its cost follows the ranks, and not the tensor's size.
type system[T num.Scalar] struct {
	inside  *hessian[T] // at the reduced point
	bases   []blas.Matrix[T]
	matrix  blas.Matrix[T] // of inside
	root    blas.Matrix[T]
	outside []blas.Matrix[T]
	inverse []linalg.Inverse[T] // of outside
}

// newSystem takes the system at a point, or returns nil if it is too large.
func newSystem[T num.Scalar](p *point[T], floor float64) *system[T] {
	ws, n := p.ws, p.length(p.spanned(p.shape))
	if n > mostUnknowns {
		return nil
	}
	q, bases := p.reduced()
	s := &system[T]{inside: newHessian(q, data.Unweighted[T]{}, floor), bases: bases, matrix: work.Matrix[T](ws, n, n), root: work.Matrix[T](ws, n, n)}
	unit := work.Zeros[T](ws, n)
	for i := 0; i < n && work.Err(ws) == nil; i++ {
		unit[i] = 1
		s.inside.Apply(num.Floats(s.matrix.Row(i)), num.Floats(unit))
		unit[i] = 0
	}
	num.Conjugate(s.matrix.Data) // its rows hold columns
	for k, width := range p.widths {
		mix, half, outside := work.Matrix[T](ws, width, p.terms), work.Matrix[T](ws, width, p.terms), work.Matrix[T](ws, width, width)
		linalg.Product(ws, mix, s.inside.scales[k], q.mix.Modes[k])
		linalg.MulConj(ws, 1, mix, s.inside.gammas[k*len(p.shape)+k], 0, half)
		kernels.Mul(ws, blas.NoTrans, blas.ConjTrans, 1, half, mix, 0, outside)
		num.Conjugate(outside.Data)
		s.outside, s.inverse = append(s.outside, outside), append(s.inverse, linalg.NewInverse[T](ws, width))
	}
	return s
}

// factor prepares to solve with a damping, and reports whether it could.
func (s *system[T]) factor(damping float64) bool {
	for k, outside := range s.outside {
		s.inverse[k].SetSafely(outside, damping)
	}
	s.root.CopyFrom(s.matrix)
	linalg.AddDiagonal(s.root, damping)
	return kernels.Cholesky(s.inside.ws, s.root) > 0
}

func (s *system[T]) solve(dst, v vector[T]) {
	ws := s.inside.ws
	defer work.Scope(ws).End()
	within := s.inside.direction()
	copy(within.cores, v.cores)
	copy(dst.all, v.all)
	for k, basis := range s.bases {
		if basis.Rows == 0 {
			within.factors[k].CopyFrom(v.factors[k])
			continue
		}
		linalg.Inner(ws, within.factors[k], basis, v.factors[k])
		kernels.Mul(ws, blas.NoTrans, blas.NoTrans, -1, basis, within.factors[k], 1, dst.factors[k])
		s.inverse[k].Apply(ws, dst.factors[k], dst.factors[k])
	}
	kernels.SolveCholesky(s.root, within.all)
	copy(dst.cores, within.cores)
	for k, basis := range s.bases {
		if basis.Rows == 0 {
			dst.factors[k].CopyFrom(within.factors[k])
		} else {
			kernels.Mul(ws, blas.NoTrans, blas.NoTrans, 1, basis, within.factors[k], 1, dst.factors[k])
		}
	}
}
