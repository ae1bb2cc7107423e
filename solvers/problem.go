package solvers

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/cpd/cpd/internal/bounds"
	"github.com/cpd/cpd/internal/num"
	"github.com/cpd/cpd/internal/optim"
	"github.com/cpd/cpd/internal/screen"
	"github.com/cpd/cpd/internal/segre"
	"github.com/cpd/cpd/internal/slabs"
	"github.com/cpd/cpd/internal/work"
	"github.com/cpd/cpd/solvers/internal/bridge"
	"github.com/cpd/cpd/tensor"
)

// ErrStart reports a start whose assumptions do not hold for the tensor and rank.
var ErrStart = errors.New("this start does not apply")

// Problem is a tensor that has been checked for fitting. It keeps the tensor's
// entries without a copy, never changes them, and is safe for concurrent use.
type Problem[T tensor.Scalar] struct {
	data  screen.Data[T]
	shape []int
	// source, if set, is read again for each pass, and data has no entries.
	source *slabs.Tensor[T]
	gaps   *segre.Gaps[T] // set if entries are missing
	// bases, if set, are those of a Tucker tensor whose core is in data.
	bases []tensor.Matrix[T]
}

// NewProblem reads the tensor once, and refuses an infinite entry. An entry
// that is NaN is missing.
func NewProblem[T tensor.Scalar](x *tensor.Dense[T]) (*Problem[T], error) {
	if err := x.Validate(); err != nil {
		return nil, err
	}
	if x.Order() < 2 {
		return nil, fmt.Errorf("%w: %v has fewer than two modes", tensor.ErrShape, x.Shape())
	}
	shape := x.Shape()
	data, err := screen.Inspect(x.Data(), shape)
	if err != nil {
		return nil, err
	}
	p := &Problem[T]{data: data, shape: shape}
	if data.Missing == len(data.Entries) {
		return nil, fmt.Errorf("%w: every entry is NaN, which means missing", tensor.ErrNotFinite)
	} else if data.Missing > 0 {
		p.gaps = segre.NewGaps(data.Entries, shape, data.Missing)
	}
	return p, nil
}

// NewTuckerProblem is [NewProblem] for a Tucker tensor, which is not expanded.
// It is for non-negative factors, which may leave the tensor's bases. Without
// bounds, it is faster to fit the core of [tensor.Tucker.Orthonormal].
func NewTuckerProblem[T tensor.Scalar](x *tensor.Tucker[T]) (*Problem[T], error) {
	if err := x.Validate(); err != nil {
		return nil, err
	}
	x = x.Orthonormal()
	p, err := NewProblem(x.Core)
	if err != nil {
		return nil, err
	}
	p.shape, p.bases = x.Shape(), x.Factors
	return p, nil
}

// NewSourceProblem is [NewProblem] for a tensor that stays in its source, which
// is then read once or twice in every iteration, within Settings.MaxMemory. It
// suits refining a good start. It has no missing entries, and serves one call
// at a time. Of the starts, Random and Grow apply.
func NewSourceProblem[T tensor.Scalar](ctx context.Context, src tensor.Source[T], s *Settings) (*Problem[T], error) {
	if err := s.Validate(); err != nil {
		return nil, err
	}
	s = cmp.Or(s, new(Settings))
	ws, call := work.Begin(ctx, s.Workspace, s.Threads)
	defer call.End()
	x, norm, err := slabs.NewTensor(ws, src, cmp.Or(s.MaxMemory, defaultMemory))
	if err != nil {
		return nil, err
	}
	return &Problem[T]{data: screen.Data[T]{Norm: norm, Exponent: x.Exponent}, shape: src.Shape(), source: x}, nil
}

// Norm returns the norm of the observed entries.
func (p *Problem[T]) Norm() float64 { return p.data.Restore(p.data.Norm) }

// Missing returns the number of missing entries.
func (p *Problem[T]) Missing() int { return p.data.Missing }

// CheckRank reports a rank that is not positive, or that is far more than any
// tensor of the shape needs.
func CheckRank(shape []int, rank int) error {
	// Every tensor is a sum of its longest fibres. A little more stays legal,
	// so that one rank can serve tensors of many shapes.
	fibres, longest := 1.0, 1.0
	for _, n := range shape {
		fibres, longest = fibres*float64(n), max(longest, float64(n))
	}
	if fibres /= longest; rank < 1 {
		return fmt.Errorf("%w: %d is not positive", tensor.ErrRank, rank)
	} else if float64(rank) > max(2*fibres, 32) {
		return fmt.Errorf("%w: %d is too high, as no tensor of shape %v has a rank above %.0f", tensor.ErrRank, rank, shape, fibres)
	}
	return nil
}

// run is one call on a problem. It works on the tensor scaled to unit norm.
type run[T tensor.Scalar] struct {
	*Problem[T]
	Settings
	ws        *work.Space
	objective segre.Objective[T]
	monitor   optim.Monitor
	streamed  *slabs.Tensor[T]
	bounded   []bool // by mode, if any stays non-negative
	random    rand.PCG
	rng       *rand.Rand
	// near is the method's last factorisation, if it has one.
	near segre.Solver[T]
}

func (p *Problem[T]) begin(ctx context.Context, rank int, s *Settings, stream uint64) (*run[T], work.Call, error) {
	if err := cmp.Or(s.Validate(), CheckRank(p.shape, rank)); err != nil {
		return nil, work.Call{}, err
	}
	r := &run[T]{Problem: p}
	if s != nil {
		r.Settings = *s
	}
	var err error
	if r.bounded, err = bounds.Modes[T](r.NonNegModes, len(p.shape)); err != nil {
		return nil, work.Call{}, err
	}
	r.random.Seed(r.Seed, stream)
	r.rng = rand.New(&r.random)
	var call work.Call
	r.ws, call = work.Begin(ctx, r.Workspace, r.Threads)
	r.monitor = newMonitor(r.ws, &r.Settings)
	r.objective = segre.Objective[T]{X: segre.InMemory[T](p.data.Entries), Norm: p.data.Norm, Tol: min(r.monitor.Tol, 1e-8), Gaps: p.gaps}
	switch {
	case p.source != nil:
		own := *p.source
		r.streamed, r.objective.X = &own, &own
	case p.gaps != nil:
		r.objective.X = p.gaps
	case p.bases != nil:
		r.objective.X = &segre.Tucker[T]{Core: p.data.Entries, Bases: p.bases}
	}
	return r, call, nil
}

// beginAt is begin for a call on a model.
func (p *Problem[T]) beginAt(ctx context.Context, m *tensor.CP[T], s *Settings) (*run[T], work.Call, error) {
	if err := m.Validate(); err != nil {
		return nil, work.Call{}, err
	}
	if !slices.Equal(m.Shape(), p.shape) {
		return nil, work.Call{}, fmt.Errorf("%w: the model is for shape %v, and the tensor has %v", tensor.ErrShape, m.Shape(), p.shape)
	}
	return p.begin(ctx, m.Rank(), s, 1)
}

// The symmetric solvers share the stopping rule, which is not for export.
func init() {
	bridge.Monitor = func(ws *work.Space, settings any) optim.Monitor { return newMonitor(ws, settings.(*Settings)) }
}

func newMonitor(ws *work.Space, s *Settings) optim.Monitor {
	m := optim.Monitor{Space: ws, Rule: optim.Rule{
		Target: s.TargetError * s.TargetError, Tol: s.Tol, InitialTol: s.InitialTol, StepTol: s.StepTol,
		MaxIterations: s.MaxIter, MaxRestarts: s.MaxRestarts, Patience: s.Patience, StallTol: s.StallTol,
	}.WithDefaults()}
	if progress := s.Progress; progress != nil {
		m.Progress = func(iteration, restarts int, f float64) { progress(Iteration{iteration, restarts, math.Sqrt(f)}) }
	}
	return m
}

// Solve runs a method from a start. If ctx ends first, it returns the context's
// error, together with the model so far once the start has been evaluated.
func (p *Problem[T]) Solve(ctx context.Context, start *tensor.CP[T], method Method, s *Settings) (*Result[T], error) {
	r, call, err := p.beginAt(ctx, start, s)
	if err != nil {
		return nil, err
	}
	defer call.End()
	iterate, err := r.method(method, start.Rank())
	if err != nil {
		return nil, err
	}
	point := segre.FromModel(r.ws, start, cmp.Or(p.Norm(), 1))
	if p.data.Norm > 0 {
		r.mend(point)
	}
	cut := r.bounded != nil && makeFeasible(point, r.bounded)
	if p.data.Norm == 0 {
		clear(point.Weights)
		r.monitor.Stop = optim.Converged
		return r.result(point, optim.Value{})
	}
	if cut {
		r.settle(point)
	}
	return r.result(iterate(point))
}

// readError is why a pass over a source ended early, if one did.
func (r *run[T]) readError() error {
	if r.streamed == nil {
		return nil
	}
	return r.streamed.Err
}

// The relative accuracy of the squared error in a result. A cancelled call
// spares itself a pass over the tensor where it can.
const (
	reportedAccuracy  = 1e-10
	cancelledAccuracy = 1e-7
)

func (r *run[T]) result(p *segre.Point[T], v optim.Value) (*Result[T], error) {
	accuracy := reportedAccuracy
	if work.Err(r.ws) != nil {
		accuracy = cancelledAccuracy
	}
	if v.Noise > accuracy*v.F && v.Noise >= num.Eps {
		if explicit := r.objective.Value(p); r.readError() == nil && !math.IsNaN(explicit.F) {
			v = explicit
		}
	}
	if err := cmp.Or(r.readError(), work.Err(r.ws)); err != nil && (work.Err(r.ws) == nil || !num.Finite(v.F)) {
		return nil, err
	}
	res := &Result[T]{
		Model:   p.Model(r.Norm()),
		Outcome: Outcome{RelError: math.Sqrt(v.F), Iterations: r.monitor.Iterations, Restarts: r.monitor.Restarts, Stop: Stop(r.monitor.Stop)},
	}
	if err := res.Model.Validate(); err != nil {
		return nil, fmt.Errorf("the model overflowed: %w", err)
	}
	res.Model.Canonicalize()
	bounds.RestoreSigns(res.Model, r.bounded)
	if r.Condition && r.monitor.Stop != optim.Cancelled {
		p.Normalize()
		res.Condition = segre.Condition(p, r.near)
		if res.ObservedCondition = res.Condition; r.gaps != nil && !math.IsInf(res.Condition, 1) {
			res.ObservedCondition = max(res.Condition, segre.ObservedCondition(p, r.gaps))
		}
	}
	if err := work.Err(r.ws); err != nil {
		res.Stop, res.Condition, res.ObservedCondition = Cancelled, 0, 0
		return res, err
	}
	return res, nil
}
