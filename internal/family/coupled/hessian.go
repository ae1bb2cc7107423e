package coupled

import (
	"math"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/internal/manifold/segre"
	"github.com/cpd/cpd/internal/optim"
	"github.com/cpd/cpd/kernels"
)

// hessian is the damped Gauss-Newton matrix at a point, on the directions that are tangent
// and free. It implements [optim.Operator].
type hessian[T num.Scalar] struct {
	*run[T]
	at    *point[T]
	parts []*segre.Hessian[T]
	even  bool // no part has gaps
	// gammas are the diagonal blocks by factor, as if gaps fell evenly. metric is what
	// the damping multiplies, by factor and term.
	gammas  []blas.Matrix[T]
	metric  blas.Matrix[T]
	damping float64
	shifted blas.Matrix[T] // what the shrinkage adds to their diagonals
	// free is 0 for the entries that stay as they are, and 1 for the others.
	free data.Stack[T]
	// The preconditioner: the inverse of each diagonal block, and the exact system if it is in use.
	inverses []linalg.Inverse[T]
	system   *system[T]
	direct   bool
}

// weight factorShare of the damping goes to a free weight factor, in which the model is linear.
const weightFactorShare = 1e-6

// newHessian takes room for the matrix at points like p.
func (r *run[T]) newHessian(p *point[T]) *hessian[T] {
	h := &hessian[T]{run: r, even: true, metric: work.Matrix[T](r.ws, len(r.Sizes), r.Rank), free: p.direction()}
	h.shifted = work.Matrix[T](r.ws, len(r.Sizes), r.Rank)
	for i, part := range p.parts {
		h.parts = append(h.parts, segre.NewHessian(part, r.objectives[i].Metric))
		h.even = h.even && r.objectives[i].Metric.Evenness() == data.Even
	}
	for range r.Sizes {
		h.gammas, h.inverses = append(h.gammas, work.Matrix[T](r.ws, r.Rank, r.Rank)), append(h.inverses, linalg.NewInverse[T](r.ws, r.Rank))
	}
	if r.unknowns(r.Rank) <= segre.MostUnknowns {
		h.system, h.direct = newSystem(h), true
	}
	return h
}

// evenShare is what a part's JᴴJ counts for, if its gaps fall evenly.
func (r *run[T]) evenShare(part int) float64 {
	return r.sets[part].Share * r.objectives[part].Metric.Mean()
}

// moveTo sets the point, which must not change while h is in use.
func (h *hessian[T]) moveTo(p *point[T]) {
	h.at = p
	h.setShifts(h.shifted, p)
	for i, part := range h.parts {
		part.MoveTo(p.parts[i])
	}
	for f, gamma := range h.gammas {
		clear(gamma.Data)
		for _, s := range h.slots[f] {
			kernels.Combine(gamma.Data, 1, gamma.Data, num.From[T](h.evenShare(s.part)), h.parts[s.part].Gamma(s.mode, s.mode).Data)
		}
		largest := 0.0
		for t := range h.Rank {
			largest = max(largest, h.diagonal(f, t))
		}
		for t := range h.Rank {
			// A weak term is damped more than its own curvature asks, or it would swing about.
			d := math.Sqrt(h.diagonal(f, t) * largest)
			if h.holdsWeights(f) && h.isFree(f) {
				d *= weightFactorShare
			}
			if h.idle(f, t) {
				d = 1
			}
			h.metric.Set(f, t, num.From[T](d))
		}
	}
	h.release()
}

func (h *hessian[T]) diagonal(factor, term int) float64 {
	return num.Real(h.gammas[factor].At(term, term))
}

// idle reports whether the model does not depend on a column.
func (h *hessian[T]) idle(factor, term int) bool { return !(h.diagonal(factor, term) > leastSquare) }

// release frees every entry that the model depends on.
func (h *hessian[T]) release() {
	num.Fill(h.free.Data, 1)
	for f, a := range h.free.Modes {
		for t := range h.Rank {
			if h.idle(f, t) {
				column(a, t).Zero()
			}
		}
	}
	for f, rows := range h.empty {
		for _, row := range rows {
			clear(h.free.Modes[f].Row(row))
		}
	}
}

// project makes v free and tangent: at right angles to each column that is not a weight factor's.
func (h *hessian[T]) project(v data.Stack[T]) {
	defer work.Scope(h.ws).End()
	along, ones := work.Slice[T](h.ws, h.Rank), segre.Ones[T](h.ws, h.Rank)
	kernels.Hadamard(v.Data, v.Data, h.free.Data)
	for f, a := range h.at.Modes {
		if !h.holdsWeights(f) {
			clear(along)
			kernels.AddColumnDots(along, a, v.Modes[f])
			kernels.Scale(along, -1)
			kernels.ScaleColumns(v.Modes[f], a, along, ones)
		}
	}
	kernels.Hadamard(v.Data, v.Data, h.free.Data)
}

// product computes dst = (JᴴWJ + shifts + damping) v, for any direction.
func (h *hessian[T]) product(dst, v data.Stack[T], damping float64) {
	defer work.Scope(h.ws).End()
	diagonal := work.Slice[T](h.ws, h.Rank)
	for f, m := range dst.Modes {
		kernels.Combine(diagonal, num.From[T](damping), h.metric.Row(f), 1, h.shifted.Row(f))
		kernels.ScaleColumns(m, v.Modes[f], diagonal, nil)
	}
	for i, part := range h.parts {
		frame := work.Scope(h.ws)
		own, image := part.At.Direction(), part.At.Direction()
		h.at.gather(own, i, v)
		part.Apply(image, own)
		h.at.scatter(dst, i, h.sets[i].Share, image)
		frame.End()
	}
}

// Apply implements [optim.Operator], for a v that has been projected.
func (h *hessian[T]) Apply(dst, v []float64) {
	defer work.Scope(h.ws).End()
	h.product(h.at.view(dst), h.at.view(v), h.damping)
	h.project(h.at.view(dst))
}

// factor prepares the preconditioner, and reports whether it could.
func (h *hessian[T]) factor(damping float64) bool {
	defer work.Scope(h.ws).End()
	h.damping = damping
	blocks := work.Matrices[T](h.ws, len(h.gammas))
	for f, gamma := range h.gammas {
		blocks[f] = work.Clone(h.ws, gamma)
		for t, d := range h.metric.Row(f) {
			if !h.idle(f, t) {
				d *= num.From[T](damping)
			}
			blocks[f].Row(t)[t] += d + h.shifted.At(f, t)
		}
		if h.inverses[f].Set(blocks[f], 0) == 0 {
			return false
		}
	}
	return !h.direct || h.system.factor(blocks)
}

// Precondition implements [optim.Operator]. With the direct system, no gaps and no entry at a limit, it is the inverse.
func (h *hessian[T]) Precondition(dst, v []float64) {
	defer work.Scope(h.ws).End()
	copy(dst, v)
	x := h.at.view(dst)
	h.project(x)
	if h.direct {
		h.system.solve(x)
	} else {
		for f, m := range x.Modes {
			h.inverses[f].Apply(h.ws, m, m)
		}
	}
	h.project(x)
}

// solve sets x to −H⁻¹g, for a g that has been projected, and reports whether it reached the tolerance.
func (h *hessian[T]) solve(x, g []float64, tol float64, steps int) bool {
	if h.direct && h.even && !h.Constraints.Any() {
		h.Precondition(x, g)
		kernels.Scale(x, -1)
		return true
	}
	return optim.ConjugateGradients(h.ws, h, x, g, tol, steps)
}

// factorBarely is factor with as little damping as rounding allows.
func (h *hessian[T]) factorBarely() bool {
	for damping := 1e-14; damping < 1 && work.Err(h.ws) == nil; damping *= 100 {
		if h.factor(damping) {
			return true
		}
	}
	return false
}
