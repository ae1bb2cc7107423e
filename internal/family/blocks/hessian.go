package blocks

import (
	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/kernels"
)

// hessian is the Gauss-Newton matrix at a point, as an [optim.Operator], in coordinates that are
// orthonormal for each block alone: a change of its core, and changes of its factors away from their
// own spans, scaled by the core's. On the other directions, which change no model, it is the identity.
type hessian[T num.Scalar] struct {
	*point[T]
	metric  data.Metric[T]
	damping float64
	// inverse is the preconditioner, or nil for none.
	inverse *system[T]

	scales []blas.Matrix[T] // by mode: a factor's change is its coordinates times this
	gammas []blas.Matrix[T] // at k·order + l, the Hadamard product of the CP form's Gram matrices but those two
}

// newHessian takes the matrix at p. No direction of a core counts as weaker than floor, which is positive.
func newHessian[T num.Scalar](p *point[T], metric data.Metric[T], floor float64) *hessian[T] {
	ws, order := p.ws, len(p.shape)
	h := &hessian[T]{point: p, metric: metric, scales: work.Matrices[T](ws, order), gammas: work.Matrices[T](ws, order*order)}
	grams := work.Matrices[T](ws, order)
	for k, a := range p.lifted.Modes {
		grams[k], h.scales[k] = work.Matrix[T](ws, p.terms, p.terms), work.Matrix[T](ws, p.widths[k], p.widths[k])
		kernels.Gram(ws, grams[k], a)
		h.scales[k].Zero()
		for b, ranks := range p.ranks {
			frame := work.Scope(ws)
			gram, root := work.Matrix[T](ws, ranks[k], ranks[k]), work.Matrix[T](ws, ranks[k], ranks[k])
			kernels.ModeGram(ws, gram, p.core(b), ranks, k)
			linalg.Factor(root, gram, floor*floor+8*num.Eps*linalg.Trace(gram))
			linalg.SetIdentity(gram)
			kernels.SolveLower(root, gram)
			p.square(h.scales[k], b, k).CopyFrom(gram)
			frame.End()
		}
	}
	for k := range order {
		for l := range k + 1 {
			gamma := work.Matrix[T](ws, p.terms, p.terms)
			linalg.HadamardExcept(gamma, grams, k, l)
			h.gammas[k*order+l], h.gammas[l*order+k] = gamma, gamma
		}
	}
	return h
}

// project sets dst to a change of a mode's factors, less each block's part within its own span. dst may be v.
func (h *hessian[T]) project(dst, v blas.Matrix[T], mode int) {
	defer work.Scope(h.ws).End()
	all, own := work.Matrix[T](h.ws, v.Cols, v.Cols), work.Matrix[T](h.ws, v.Cols, v.Cols)
	linalg.Inner(h.ws, all, h.factors[mode], v)
	own.Zero()
	for b := range h.ranks {
		h.square(own, b, mode).CopyFrom(h.square(all, b, mode))
	}
	copy(dst.Data, v.Data)
	kernels.Mul(h.ws, blas.NoTrans, blas.NoTrans, -1, h.factors[mode], own, 1, dst)
}

// convert turns coordinates into a change of the parameters or, with ConjTrans, a gradient into coordinates.
func (h *hessian[T]) convert(dst, v vector[T], op blas.Op) {
	copy(dst.cores, v.cores)
	for k, scale := range h.scales {
		kernels.Mul(h.ws, blas.NoTrans, op, 1, v.factors[k], scale, 0, dst.factors[k])
		h.project(dst.factors[k], dst.factors[k], k)
	}
}

// ApplyPlain implements [data.Plain] for the CP form.
func (h *hessian[T]) ApplyPlain(dst, v data.Stack[T]) {
	defer work.Scope(h.ws).End()
	order := len(h.shape)
	overlaps, sum, term := work.Matrices[T](h.ws, order), work.Matrix[T](h.ws, h.terms, h.terms), work.Slice[T](h.ws, h.terms*h.terms)
	for k, a := range h.lifted.Modes {
		overlaps[k] = work.Matrix[T](h.ws, h.terms, h.terms)
		kernels.Mul(h.ws, blas.Trans, blas.NoTrans, 1, v.Modes[k], conjugated(h.ws, a), 0, overlaps[k])
	}
	for k, a := range h.lifted.Modes {
		clear(sum.Data)
		for l, overlap := range overlaps {
			if l != k {
				kernels.Hadamard(term, conjugated(h.ws, h.gammas[k*order+l]).Data, overlap.Data)
				kernels.Combine(sum.Data, 1, sum.Data, 1, term)
			}
		}
		linalg.Product(h.ws, dst.Modes[k], a, sum)
		linalg.MulConj(h.ws, 1, v.Modes[k], h.gammas[k*order+k], 1, dst.Modes[k])
	}
}

func conjugated[T num.Scalar](ws *work.Space, m blas.Matrix[T]) blas.Matrix[T] {
	if num.IsComplex[T]() {
		m = work.Clone(ws, m)
		num.Conjugate(m.Data)
	}
	return m
}

// Apply implements [optim.Operator].
func (h *hessian[T]) Apply(dst, coordinates []float64) {
	defer work.Scope(h.ws).End()
	v, out, change := h.view(coordinates), h.view(dst), h.direction()
	pushed, image := data.NewStack[T](h.ws, h.shape, h.terms), data.NewStack[T](h.ws, h.shape, h.terms)
	h.convert(change, v, blas.NoTrans)
	h.pushForward(pushed, change)
	h.metric.Apply(h.ws, image, pushed, h.lifted, h)
	h.pullBack(change, image)
	h.convert(out, change, blas.ConjTrans)

	copy(change.cores, v.cores)
	for k, f := range v.factors {
		h.project(change.factors[k], f, k)
	}
	mean := h.metric.Mean()
	kernels.Combine(dst, 1/mean, dst, -1, num.Floats(change.all))
	kernels.Combine(dst, 1, dst, 1+h.damping, coordinates)
}

// Precondition implements [optim.Operator].
func (h *hessian[T]) Precondition(dst, v []float64) {
	if h.inverse == nil {
		copy(dst, v)
		return
	}
	h.inverse.solve(h.view(dst), h.view(v))
}
