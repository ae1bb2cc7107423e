package cp

import (
	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/internal/manifold/segre"
	"github.com/cpd/cpd/internal/optim"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// dampedSystem solves (JᴴJ + damping I) x = b in the entries of the factors.
type dampedSystem[T tensor.Scalar] interface {
	// SolveDamped overwrites b with x, and reports whether it could.
	SolveDamped(b segre.Stack[T], damping float64) bool
}

// dampedWalk is the damped Gauss-Newton iteration of Phan, Tichavský and
// Cichocki. Its variants differ in their system alone.
type dampedWalk[T tensor.Scalar] struct {
	factorWalk[T]
	system dampedSystem[T]
}

// initialDamping is τ of their (4.27): the first damping, as a fraction of the
// largest diagonal entry of the Hessian, or of 1.
const initialDamping = 1e-2

// dampedWhole is dGN.
func (r *run[T]) dampedWhole(p *segre.Point[T]) (*segre.Point[T], optim.Value) {
	return r.damped(p, newWholeSystem[T])
}

func (r *run[T]) damped(p *segre.Point[T], newSystem func(*segre.Hessian[T]) dampedSystem[T]) (*segre.Point[T], optim.Value) {
	walk := r.factorWalk(p)
	walk.Linearize()
	largest := 1.0
	for i := range p.Rank {
		largest = max(largest, num.Real(walk.Hessian.Gamma(0, 0).At(i, i)))
	}
	system := newSystem(walk.Hessian)
	if r.objective.Metric.Evenness() != data.Even {
		system = &preconditioned[T]{unweighted: system, operator: segre.Operator[T]{Hessian: walk.Hessian}}
	}
	optim.Damped(&r.monitor, dampedWalk[T]{walk, system}, initialDamping*largest)
	return walk.Point, walk.Value()
}

func (w dampedWalk[T]) Damped(step []float64, damping float64) bool {
	defer work.Scope(w.Point.Space()).End()
	w.Linearize()
	kernels.Combine(step, -1, w.Gradient(), 0, w.Gradient())
	return w.system.SolveDamped(w.Point.View(step), damping)
}

// wholeSystem is that of plain dGN: the whole Hessian, by Cholesky.
type wholeSystem[T tensor.Scalar] struct {
	h      *segre.Hessian[T]
	matrix tensor.Matrix[T]
}

func wholeSystemEntries(shape []int, rank int) float64 {
	return num.Abs2(float64(num.Sum(shape)) * float64(rank))
}

func newWholeSystem[T tensor.Scalar](h *segre.Hessian[T]) dampedSystem[T] {
	n := len(h.At.Data)
	return wholeSystem[T]{h, work.Aligned[T](h.At.Space(), n, n)}
}

func (s wholeSystem[T]) SolveDamped(b segre.Stack[T], damping float64) bool {
	p, ws, top := s.h.At, s.h.At.Space(), 0
	for k, n := range p.Shape {
		for x := 0; x < n && work.Err(ws) == nil; x, top = x+1, top+p.Rank {
			s.fillRows(k, x, top)
		}
	}
	if work.Err(ws) != nil {
		return false
	}
	linalg.AddDiagonal(s.matrix, damping)
	if kernels.Cholesky(ws, s.matrix) == 0 {
		return false
	}
	kernels.SolveCholesky(s.matrix, b.Data)
	return true
}

// fillRows sets the rows of the Hessian for row x of factor k, which start at top.
func (s wholeSystem[T]) fillRows(k, x, top int) {
	p := s.h.At
	defer work.Scope(p.Space()).End()
	scales, next := work.Slice[T](p.Space(), p.Rank), top+(p.Shape[k]-x)*p.Rank
	for i := range p.Rank {
		row, left := s.matrix.Row(top+i), next
		clear(row[:next])
		copy(row[top:], s.h.Gamma(k, k).Row(i))
		for m := k + 1; m < len(p.Shape); m++ {
			// The block is the outer product of conj(A_m[:,i]) and Γ_km[i,:] ∘ A_k[x,:].
			kernels.Hadamard(scales, s.h.Gamma(k, m).Row(i), p.Modes[k].Row(x))
			num.Conjugate(scales)
			block := blas.NewMatrix(p.Shape[m], p.Rank, row[left:])
			linalg.Product(nil, block, p.Modes[m].Block(0, i, block.Rows, 1), linalg.RowVector(scales))
			num.Conjugate(block.Data)
			left += len(block.Data)
		}
	}
}
