package coupled

import (
	"math"
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/manifold/segre"
	"github.com/cpd/cpd/internal/optim"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// scaled is a Hessian in coordinates where a direction's norm is that of the changes in the terms.
// It implements [optim.Operator].
type scaled[T num.Scalar] struct {
	h                   *hessian[T]
	roots, inverseRoots data.Stack[T] // of the diagonal
}

func (s scaled[T]) between(scales data.Stack[T], dst, v []float64, operator func(dst, v []float64)) {
	defer work.Scope(s.h.ws).End()
	x := s.h.at.direction()
	kernels.Hadamard(x.Data, num.View[T](v), scales.Data)
	s.h.project(x)
	operator(dst, x.Floats())
	kernels.Hadamard(num.View[T](dst), num.View[T](dst), scales.Data)
}

// Apply is the identity on directions that are not tangent and free, so that rounding finds no null space there.
func (s scaled[T]) Apply(dst, v []float64) {
	defer work.Scope(s.h.ws).End()
	s.between(s.inverseRoots, dst, v, s.h.Apply)
	inside := work.Copy(s.h.ws, v)
	s.h.project(s.h.at.view(inside))
	kernels.Combine(inside, 1, v, -1, inside)
	kernels.Combine(dst, 1, dst, 1, inside)
}

func (s scaled[T]) Precondition(dst, v []float64) { s.between(s.roots, dst, v, s.h.Precondition) }

// condition is the inverse of the smallest singular value of the terms' Jacobian, on the free directions. h has been factored.
func (h *hessian[T]) condition() float64 {
	defer work.Scope(h.ws).End()
	s, start := scaled[T]{h, h.at.direction(), h.at.direction()}, h.at.direction()
	for f, roots := range s.roots.Modes {
		for t := range h.Rank {
			if !h.idle(f, t) {
				root := math.Sqrt(h.diagonal(f, t))
				roots.Set(0, t, num.From[T](root))
				s.inverseRoots.Modes[f].Set(0, t, num.From[T](1/root))
			}
		}
		for x := 1; x < roots.Rows; x++ {
			copy(roots.Row(x), roots.Row(0))
			copy(s.inverseRoots.Modes[f].Row(x), s.inverseRoots.Modes[f].Row(0))
		}
	}
	num.FillNoise(start.Data)
	h.project(start)
	if kernels.Norm(start.Data) < 1e-10 { // nothing can move
		return 1
	}
	damping := h.damping
	h.damping = 0
	smallest := optim.SmallestEigenvalue(h.ws, s, start.Floats(), 16*num.Eps*float64(h.Rank))
	h.damping = damping
	return 1 / math.Sqrt(smallest)
}

// conditions returns the condition number for complete tensors, and that for the observed entries.
func (r *run[T]) conditions(p *point[T]) (complete, observed float64) {
	defer work.Scope(r.ws).End()
	h := r.newHessian(p)
	h.moveTo(p)
	if !h.factorBarely() {
		return math.Inf(1), math.Inf(1)
	}
	observed = h.condition()
	if h.even {
		return observed, observed
	}
	for i, part := range h.parts {
		h.parts[i] = part.Evened()
	}
	complete = h.condition()
	return complete, max(complete, observed)
}

// draws is the number of noise samples behind the errors. One along a single direction is then known to about 20%.
const draws = 12

// Assess finds the expected errors of a canonical model. To first order, noise e moves it by H⁻¹Jᴴe.
// The residuals with random signs stand for e, so the errors follow uneven noise, whatever the weights.
func (p *Problem[T]) Assess(ws *work.Space, model family.Model, q family.Question) *family.Assessment {
	m := model.(*tensor.Coupled[T])
	defer work.Scope(ws).End()
	r := p.newRun(ws, new(family.Settings), solveStream)
	at := r.load(m)
	h := r.newHessian(at)
	h.moveTo(at)
	if r.Constraints.Any() {
		unit := at.view(work.Copy(ws, at.Floats()))
		for _, a := range unit.Modes {
			toUnit(a, columnNorms(ws, a))
		}
		// Only limits can make the terms of matrices unique. In a tensor they would make the parts of a split term look firm.
		hold := r.Constraints.Hold
		if slices.ContainsFunc(at.parts, func(part *segre.Point[T]) bool { return len(part.Shape) > 2 }) {
			hold = r.Constraints.HoldFixed
		}
		hold(h.free.Modes, unit.Modes)
	}
	out := &family.Assessment{Inflation: make([]float64, r.Rank)}
	out.Undetermined = !h.factorBarely() || math.IsInf(q.Condition, 1) && (!r.Constraints.Any() || math.IsInf(h.condition(), 1))
	variances, alone := at.direction(), at.direction()
	batch := min(num.CeilDiv(24, r.Rank), draws) // whose columns fill the vector registers in one pass
	for done := 0; done < draws && !out.Undetermined && work.Err(ws) == nil; done += batch {
		frame, shift := work.Scope(ws), at.direction()
		for _, g := range r.signedGradients(at, min(batch, draws-done)) {
			h.project(g)
			h.solve(shift.Floats(), g.Floats(), 0.03, stepLimit)
			addSquaresAcross(variances, shift, at)
			addSquaresAcross(alone, g, at)
		}
		frame.End()
	}
	h.describe(out, variances, alone)
	r.setShares(out, at)
	return out
}

// signedGradients takes n draws of Jᴴe for the residuals e, each times a product of random signs for its indices.
func (r *run[T]) signedGradients(p *point[T], n int) (gradients []data.Stack[T]) {
	for range n {
		gradients = append(gradients, p.direction())
	}
	for i, set := range r.sets {
		if set.Share == 0 {
			continue
		}
		frame, part, objective := work.Scope(r.ws), p.parts[i], &r.objectives[i]
		wide := func() data.Stack[T] { return data.NewStack[T](r.ws, part.Shape, n*r.Rank) }
		draw := func(s data.Stack[T], j int) blas.Matrix[T] { return s.Rows().Block(0, j*r.Rank, s.Rows().Rows, r.Rank) }
		signs, signed, images, own := wide(), wide(), wide(), part.Direction()
		for row := range slices.Chunk(signs.Data, r.Rank) {
			num.Fill(row, num.From[T](float64(2*r.rng.IntN(2)-1)))
		}
		for j := range n {
			draw(signed, j).CopyFrom(part.Rows())
		}
		kernels.Hadamard(signed.Data, signed.Data, signs.Data)
		objective.Metric.Remainder(r.ws, objective.X, part.Weights, part.Modes, signed.Modes).Sweep(r.ws, signed.Modes, func(k int, image blas.Matrix[T]) {
			images.Modes[k].CopyFrom(image)
		})
		kernels.Hadamard(images.Data, images.Data, signs.Data)
		scale := r.evenShare(i) * math.Sqrt(set.Observed/max(r.freedom(p, i), 1)) // a fit shrinks its residuals
		for j, g := range gradients {
			own.Rows().CopyFrom(draw(images, j))
			p.scatter(g, i, scale, own)
		}
		frame.End()
	}
	return gradients
}

// addSquaresAcross adds a draw's share of the squared entries of v, without the columns' changes in length. It uses up v.
func addSquaresAcross[T num.Scalar](sums, v data.Stack[T], p *point[T]) {
	for f, a := range p.Modes {
		along := work.Zeros[T](p.ws, p.rank)
		kernels.AddColumnDots(along, a, v.Modes[f])
		for t, norm := range columnNorms(p.ws, a) {
			along[t] /= -(norm*norm + 1e-300)
		}
		kernels.ScaleColumns(v.Modes[f], a, along, segre.Ones[T](p.ws, p.rank))
	}
	kernels.Scale(v.Floats(), 1/math.Sqrt(draws))
	kernels.AddColumnDots(sums.Data, linalg.RowVector(v.Data), linalg.RowVector(v.Data))
}

// describe turns the variances of the factors' entries, and those of the gradient's, into errors by the caller's modes.
func (h *hessian[T]) describe(out *family.Assessment, variances, alone data.Stack[T]) {
	out.AngleErrors = make([][]float64, h.Rank)
	for _, f := range h.FactorOf() {
		stdErrors, norms := blas.NewMatrix[float64](h.Sizes[f], h.Rank, nil), columnNorms(h.ws, h.at.Modes[f])
		for t := range h.Rank {
			var trace, own, angle float64
			for x := range stdErrors.Rows {
				trace, own = trace+num.Real(variances.Modes[f].At(x, t)), own+num.Real(alone.Modes[f].At(x, t))
			}
			norm, used := num.Real(norms[t]), h.strength(h.at, f, t) > 0
			unknown := used && (out.Undetermined || !(math.Sqrt(trace) < norm*math.Pi/2)) || !h.at.exists(t)
			for x := 0; x < stdErrors.Rows && (used || unknown); x++ {
				stdErrors.Set(x, t, 1) // no entry of a unit column is larger
				if !unknown {
					stdErrors.Set(x, t, min(math.Sqrt(num.Real(variances.Modes[f].At(x, t)))/norm, 1))
				}
			}
			if unknown {
				angle = 90
			} else if used {
				angle = math.Sqrt(trace) / norm * 180 / math.Pi
				out.Inflation[t] = max(out.Inflation[t], h.diagonal(f, t)*math.Sqrt(trace/(own+1e-300)))
			}
			out.AngleErrors[t] = append(out.AngleErrors[t], angle)
		}
		out.StdErrors = append(out.StdErrors, stdErrors)
	}
}

// exists reports whether some part has a term.
func (p *point[T]) exists(term int) bool {
	return slices.ContainsFunc(num.Range(len(p.parts)), func(i int) bool { return p.squaredWeight(i, term) > 0 })
}
