package blocks

import (
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/internal/optim"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// point is a model of a tensor of unit norm, in scratch memory. Each block's factors have orthonormal columns.
type point[T num.Scalar] struct {
	vector[T]
	ws          *work.Space
	shape       []int
	mix, lifted data.Stack[T] // the Mₖ, and the factors of the CP form
}

func newPoint[T num.Scalar](ws *work.Space, l *layout, shape []int) *point[T] {
	p := &point[T]{ws: ws, shape: shape, mix: data.NewStack[T](ws, l.widths, l.terms), lifted: data.NewStack[T](ws, shape, l.terms)}
	p.vector = viewVector(ws, l, shape, work.Zeros[T](ws, l.length(shape)))
	clear(p.mix.Data)
	for _, at := range l.ones {
		p.mix.Data[at] = 1
	}
	return p
}

func (p *point[T]) view(all []float64) vector[T] {
	return viewVector(p.ws, p.layout, p.shape, num.View[T](all))
}

// direction takes a vector of zeros.
func (p *point[T]) direction() vector[T] {
	return viewVector(p.ws, p.layout, p.shape, work.Zeros[T](p.ws, len(p.all)))
}

// setBlock copies a block, divided by a norm. The point needs to be normalised afterwards.
func (p *point[T]) setBlock(b int, t *tensor.Tucker[T], norm float64) {
	core := num.Floats(p.core(b))
	for i, v := range num.Floats(t.Core.Data()) {
		core[i] = v / norm
	}
	for k, f := range t.Factors {
		p.factor(b, k).CopyFrom(f)
	}
}

// model returns a copy for a tensor of a norm.
func (p *point[T]) model(norm float64) *tensor.Blocks[T] {
	m := &tensor.Blocks[T]{Terms: make([]*tensor.Tucker[T], len(p.ranks))}
	for b, ranks := range p.ranks {
		t := new(tensor.Tucker[T])
		t.Core, _ = tensor.FromSlice(slices.Clone(p.core(b)), ranks...) // the sizes fit
		kernels.Scale(num.Floats(t.Core.Data()), norm)
		for k := range ranks {
			t.Factors = append(t.Factors, p.factor(b, k).Clone())
		}
		m.Terms[b] = t
	}
	return m
}

// normalize makes the factors orthonormal without changing the model, and brings the CP form up to date.
func (p *point[T]) normalize() {
	for b, ranks := range p.ranks {
		for k, rank := range ranks {
			frame, u := work.Scope(p.ws), p.factor(b, k)
			q, r := work.Clone(p.ws, u), work.Matrix[T](p.ws, rank, rank)
			linalg.Orthonormalize(p.ws, q)
			linalg.Inner(p.ws, r, q, u)
			u.CopyFrom(q)
			kernels.ModeProduct(p.ws, p.core(b), work.Copy(p.ws, p.core(b)), ranks, k, blas.NoTrans, r)
			frame.End()
		}
	}
	p.lift()
}

func (p *point[T]) lift() {
	for i, at := range p.entries {
		p.mix.Data[at] = p.cores[i]
	}
	for k, u := range p.factors {
		linalg.Product(p.ws, p.lifted.Modes[k], u, p.mix.Modes[k])
	}
}

// pushForward sets dst to the change of the CP factors along v.
func (p *point[T]) pushForward(dst data.Stack[T], v vector[T]) {
	defer work.Scope(p.ws).End()
	change := data.NewStack[T](p.ws, p.widths, p.terms)
	clear(change.Data)
	for i, at := range p.entries {
		change.Data[at] = v.cores[i]
	}
	for k, u := range p.factors {
		linalg.Product(p.ws, dst.Modes[k], u, change.Modes[k])
		kernels.Mul(p.ws, blas.NoTrans, blas.NoTrans, 1, v.factors[k], p.mix.Modes[k], 1, dst.Modes[k])
	}
}

// pullBack is the adjoint of pushForward.
func (p *point[T]) pullBack(dst vector[T], g data.Stack[T]) {
	defer work.Scope(p.ws).End()
	change := data.NewStack[T](p.ws, p.widths, p.terms)
	for k, u := range p.factors {
		linalg.Inner(p.ws, change.Modes[k], u, g.Modes[k])
		kernels.Mul(p.ws, blas.NoTrans, blas.ConjTrans, 1, g.Modes[k], p.mix.Modes[k], 0, dst.factors[k])
	}
	for i, at := range p.entries {
		dst.cores[i] = change.Data[at]
	}
}

// evaluate returns the squared relative error on a tensor, and sets gradient to half of its gradient.
func (p *point[T]) evaluate(x data.Tensor[T], gradient vector[T]) optim.Value {
	defer work.Scope(p.ws).End()
	norm, weights, g := x.Describe().Norm, work.Slice[float64](p.ws, p.terms), data.NewStack[T](p.ws, p.shape, p.terms)
	num.Fill(weights, norm)
	loss := x.ResidualGradient(p.ws, g.Modes, weights, p.lifted.Modes)
	p.pullBack(gradient, g)
	kernels.Scale(num.Floats(gradient.all), 1/norm)
	mass := kernels.SumSquares(p.cores) * x.Metric().Mean()
	v := optim.Explicit(loss/norm/norm, float64(len(p.shape))*(1+mass))
	v.Mass = mass
	return v
}

// reduced takes the same model in orthonormal bases of all blocks' columns. A mode that they fill has no basis.
func (p *point[T]) reduced() (q *point[T], bases []blas.Matrix[T]) {
	q, bases = newPoint[T](p.ws, p.layout, p.spanned(p.shape)), work.Matrices[T](p.ws, len(p.shape))
	copy(q.cores, p.cores)
	for k, u := range p.factors {
		bases[k] = blas.Matrix[T]{}
		if u.Rows == q.shape[k] {
			q.factors[k].CopyFrom(u)
			continue
		}
		bases[k] = work.Clone(p.ws, u)
		linalg.Orthonormalize(p.ws, bases[k])
		linalg.Inner(p.ws, q.factors[k], bases[k], u)
	}
	q.lift()
	return q, bases
}
