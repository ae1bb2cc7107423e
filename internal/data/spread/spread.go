// Package spread is a tensor whose slabs are shared out among processes. The first
// process runs the solver, and asks the others for their part of each contraction.
// So no decision is made twice, and processes that round differently stay in step.
package spread

import (
	"math"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/team"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/internal/data/slabs"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// Tensor implements [data.Tensor] on the first process, while the others are in [Tensor.Serve].
// It is [data.Partial] on all of them at once.
type Tensor[T num.Scalar] struct {
	data.Info[T]
	own  *slabs.Tensor[T]
	team *team.Team
}

// Open is [slabs.NewTensor] for all processes of a team together.
func Open[T num.Scalar](ws *work.Space, t *team.Team, src tensor.Source[T], maxMemory int64) (*Tensor[T], error) {
	own, err := slabs.NewPart(ws, src, maxMemory, t.Size(), t.Rank(), func(norm float64) (float64, error) {
		norms, err := team.Gather(t, norm)
		return kernels.Norm(norms), err
	})
	if err != nil {
		return nil, err
	}
	return &Tensor[T]{own.Info, own, t}, nil
}

// EachBox implements [data.Partial].
func (x *Tensor[T]) EachBox(ws *work.Space, visit func(data.Box[T])) { x.own.EachBox(ws, visit) }

// Complete implements [data.Partial].
func (x *Tensor[T]) Complete(ws *work.Space, sums []float64) {
	if err := work.Err(ws); err != nil {
		_ = x.team.End(err) // the caller finds it in ws
	} else {
		work.Fail(ws, x.team.AllReduce(sums))
	}
}

// The kinds of a request.
const (
	dismissal = iota
	gradient
	residual
	residualGradient
)

// request is a contraction that the first process asks for.
type request[T num.Scalar] struct {
	kind    int
	weights []float64
	factors []blas.Matrix[T]
}

func (r *request[T]) fields(m *team.Message) {
	m.Ints(&r.kind)
	ModelFields(m, &r.weights, &r.factors)
}

// ModelFields lists the parts of a CP model for [team.Share].
func ModelFields[T num.Scalar](m *team.Message, weights *[]float64, factors *[]blas.Matrix[T]) {
	team.List(m, weights, func(w *float64) { m.Floats(w) })
	team.List(m, factors, func(f *blas.Matrix[T]) {
		m.Ints(&f.Rows, &f.Cols)
		if m.Unpacking {
			*f = blas.NewMatrix[T](f.Rows, f.Cols, nil)
		}
		for i := range f.Rows {
			m.Fill(num.Floats(f.Row(i)))
		}
	})
}

// Serve answers the first process's requests, until it calls [Tensor.Dismiss].
func (x *Tensor[T]) Serve(ws *work.Space) error {
	for {
		var r request[T]
		if err := team.Share(x.team, 0, r.fields); err != nil || r.kind == dismissal {
			return err
		}
		x.answer(ws, nil, r)
		if err := work.Err(ws); err != nil {
			return err
		}
	}
}

// Dismiss ends [Tensor.Serve] on the other processes.
func (x *Tensor[T]) Dismiss() error { return team.Share(x.team, 0, new(request[T]).fields) }

// ask has all processes answer a request.
func (x *Tensor[T]) ask(ws *work.Space, dst []blas.Matrix[T], r request[T]) float64 {
	if work.Err(ws) == nil {
		work.Fail(ws, team.Share(x.team, 0, r.fields))
	}
	return x.answer(ws, dst, r)
}

// answer contracts this process's slabs, and sums the gradient and the loss over all in one exchange.
// It copies the gradient to dst, where that has a matrix.
func (x *Tensor[T]) answer(ws *work.Space, dst []blas.Matrix[T], r request[T]) float64 {
	defer work.Scope(ws).End()
	rank := r.factors[0].Cols
	if r.kind == residual {
		rank = 0
	}
	sums := work.Zeros[float64](ws, 1+num.Sum(x.Shape)*rank*num.Words[T]())
	loss := &sums[len(sums)-1]
	var modes []blas.Matrix[T]
	if rank > 0 {
		modes = data.StackOver(ws, num.View[T](sums[:len(sums)-1]), x.Shape, rank).Modes
	}
	switch r.kind {
	case gradient:
		x.own.Gradient(ws, modes, r.factors)
	case residual:
		*loss = x.own.Residual(ws, r.weights, r.factors)
	case residualGradient:
		*loss = x.own.ResidualGradient(ws, modes, r.weights, r.factors)
	}
	x.Complete(ws, sums)
	if work.Err(ws) != nil {
		num.Fill(sums, math.NaN())
	}
	for k, m := range dst {
		if m.Rows > 0 {
			m.CopyFrom(modes[k])
		}
	}
	return *loss
}

// Gradient is [kernels.Gradient].
func (x *Tensor[T]) Gradient(ws *work.Space, dst, factors []blas.Matrix[T]) {
	x.ask(ws, dst, request[T]{gradient, nil, factors})
}

// ResidualGradient is [kernels.ResidualGradient].
func (x *Tensor[T]) ResidualGradient(ws *work.Space, dst []blas.Matrix[T], weights []float64, factors []blas.Matrix[T]) float64 {
	return x.ask(ws, dst, request[T]{residualGradient, weights, factors})
}

// Residual is [kernels.Residual].
func (x *Tensor[T]) Residual(ws *work.Space, weights []float64, factors []blas.Matrix[T]) float64 {
	return x.ask(ws, nil, request[T]{residual, weights, factors})
}

// MTTKRP is [kernels.MTTKRP]. Reading is the cost, so it finds all modes.
func (x *Tensor[T]) MTTKRP(ws *work.Space, dst blas.Matrix[T], factors []blas.Matrix[T], mode int) {
	only := make([]blas.Matrix[T], len(factors))
	only[mode] = dst
	x.Gradient(ws, only, factors)
}

// Sweep is [kernels.Sweep], with a pass for each mode.
func (x *Tensor[T]) Sweep(ws *work.Space, factors []blas.Matrix[T], update func(int, blas.Matrix[T])) {
	data.SweepByMode(ws, x, factors, update)
}
