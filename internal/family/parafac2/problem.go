package parafac2

import (
	"cmp"
	"context"
	"fmt"
	"math"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/optim"
	"github.com/cpd/cpd/tensor"
)

// Problem is a tensor to be fitted by a [Family]. It implements [family.Problem].
type Problem[T num.Scalar] struct {
	Family[T]
	*Tensor[T]
	entries int
	// LearnsPrior puts each run under a [constraint.Prior].
	LearnsPrior bool
	// StepPrice, unless it is 0, multiplies the work that a step counts for.
	StepPrice float64
}

// On binds the family to a tensor.
func (f Family[T]) On(t *Tensor[T]) *Problem[T] {
	return &Problem[T]{Family: f, Tensor: t, entries: t.Rows * t.columns()}
}

func (p *Problem[T]) parameters() float64 {
	return p.Size([]int{len(p.slices), p.Rows / len(p.slices), p.columns()}).Parameters()
}

// Solve implements [family.Problem].
func (p *Problem[T]) Solve(ctx context.Context, given family.Model, method string, s *family.Settings) (*family.Result, error) {
	start := given.(*tensor.Parafac2[T])
	ws, call := work.Begin(ctx, s.Workspace, s.Threads)
	defer call.End()
	from := p.pointOf(ws, start)
	if p.norm == 0 {
		clear(from.all)
	}
	w, monitor := p.walkFrom(ws, from), s.Monitor(ws)
	if math.IsNaN(w.Value().F) {
		return nil, cmp.Or(work.Err(ws), fmt.Errorf("%w: the start overflows", tensor.ErrNotFinite))
	}
	monitor.StepWork *= cmp.Or(p.StepPrice, 1)
	under := shrinkage{ridge: s.Ridge}
	if p.LearnsPrior {
		under.prior = p.newPrior(ws)
	}
	w.shrink(under, true)
	w.iterate(&monitor, method)
	res := w.report(&monitor)
	if s.Condition && monitor.Stop != optim.Cancelled {
		res.Condition = w.condition()
		res.ObservedCondition = res.Condition
		if p.Missing > 0 && float64(p.entries-p.Missing) < p.parameters() {
			res.ObservedCondition = math.Inf(1)
		}
	}
	err := work.Err(ws)
	if err != nil {
		res.Cancel()
	}
	return res, err
}

// iterate runs a method, and again whenever it has ended where some signs are better changed.
func (w *walk[T]) iterate(m *optim.Monitor, method string) {
	for {
		run := *m
		w.descend(&run, method)
		m.Iterations = run.Iterations
		if run.Stop == optim.Target || run.Stop == optim.MaxIterations || !w.flipSigns() && !w.flipAndRefit() {
			m.Stop = run.Stop
			return
		}
		if !m.Restart() {
			return
		}
	}
}

func (w *walk[T]) descend(m *optim.Monitor, method string) {
	if method == LBFGS || w.problem.Missing > 0 { // the Gauss-Newton matrix does not see how guesses and factors are coupled
		optim.LBFGS(m, w)
	} else {
		optim.Damped(m, w, 0.1*w.Value().F)
	}
}

// briefly returns the monitor of a rough run within a start or a trial.
func (w *walk[T]) briefly(steps int) *optim.Monitor {
	return &optim.Monitor{Space: w.ws, Rule: optim.Rule{MaxIterations: steps, Tol: 1e-3}.WithDefaults()}
}

// Leftover implements [family.Problem]. It cannot tell, as a wrong sign in a few slices leaves a residual that is spread over many terms.
func (*Problem[T]) Leftover(context.Context, family.Model, *family.Settings) (float64, error) {
	return math.NaN(), nil
}
