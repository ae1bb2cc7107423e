package blocks

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/family/cp"
	"github.com/cpd/cpd/internal/optim"
	"github.com/cpd/cpd/tensor"
)

// Problem is a tensor to be fitted by a [Family]. It implements [family.Problem].
type Problem[T num.Scalar] struct {
	*layout
	x data.Tensor[T]
}

// On binds the family to a tensor, none of whose modes is shorter than a block's rank there.
func (f Family[T]) On(x data.Tensor[T]) *Problem[T] { return &Problem[T]{newLayout(f.Ranks), x} }

// Norm implements [family.Problem].
func (p *Problem[T]) Norm() float64 { return p.x.Describe().CallerNorm() }

// pointOf takes a model as a point. One on another scale than the tensor is brought to it.
func (p *Problem[T]) pointOf(ws *work.Space, m *tensor.Blocks[T]) *point[T] {
	at, norm, largest := newPoint[T](ws, p.layout, p.x.Describe().Shape), cmp.Or(p.Norm(), 1), 0.0
	for _, t := range m.Terms {
		largest = max(largest, t.Norm())
	}
	if largest > 0 && !(largest/norm > 1e-10 && largest/norm < 1e10) {
		norm = largest
	}
	for b, t := range m.Terms {
		at.setBlock(b, t, norm)
	}
	at.normalize()
	return at
}

// Solve implements [family.Problem].
func (p *Problem[T]) Solve(ctx context.Context, given family.Model, _ string, s *family.Settings) (*family.Result, error) {
	start := given.(*tensor.Blocks[T])
	ws, call := work.Begin(ctx, s.Workspace, s.Threads)
	defer call.End()
	at, monitor := p.pointOf(ws, start), s.Monitor(ws)
	if p.Norm() == 0 {
		monitor.Stop = optim.Converged
		return family.NewResult(at.model(0), optim.Value{}, &monitor), nil
	}
	w := newWalk(p.x, at)
	optim.Damped(&monitor, w, min(max(w.value.F, 1e-6), 1))
	if !num.Finite(w.value.F) {
		return nil, cmp.Or(work.Err(ws), fmt.Errorf("%w: the model overflowed", tensor.ErrNotFinite))
	}
	res := family.NewResult(w.at.model(p.Norm()), w.value, &monitor)
	if s.Condition && monitor.Stop != optim.Cancelled {
		res.Condition, res.ObservedCondition = conditions(w.at, p.x.Metric())
	}
	err := work.Err(ws)
	if err != nil {
		res.Cancel()
	}
	return res, err
}

// Leftover implements [family.Problem].
func (p *Problem[T]) Leftover(ctx context.Context, model family.Model, s *family.Settings) (float64, error) {
	m := model.(*tensor.Blocks[T])
	ws, call := work.Begin(ctx, s.Workspace, s.Threads)
	defer call.End()
	form := &tensor.CP[T]{Weights: slices.Repeat([]float64{p.Norm()}, p.terms), Factors: p.pointOf(ws, m).lifted.Modes}
	return cp.Family[T]{Rank: p.terms}.On(p.x).Leftover(ctx, form, s)
}
