package cp

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/manifold/segre"
	"github.com/cpd/cpd/internal/optim"
	"github.com/cpd/cpd/tensor"
)

// Problem is a tensor to be fitted by a [Family]. It implements [family.Problem].
type Problem[T num.Scalar] struct {
	family Family[T]
	x      data.Tensor[T]
}

// On binds the family to a tensor.
func (f Family[T]) On(x data.Tensor[T]) *Problem[T] { return &Problem[T]{f, x} }

// Norm implements [family.Problem].
func (p *Problem[T]) Norm() float64 { return p.x.Describe().CallerNorm() }

// run is one call on a problem. It works on the tensor scaled to unit norm.
type run[T num.Scalar] struct {
	family Family[T]
	data.Info[T]
	family.Settings
	ws        *work.Space
	objective segre.Objective[T]
	monitor   optim.Monitor
	random    rand.PCG
	rng       *rand.Rand
	method    string // see [family.Result]
	// factored is the method's last factorisation, if it has one.
	factored segre.Solver[T]
}

// The independent streams of a seed.
const (
	startStream = iota
	solveStream
)

func (p *Problem[T]) begin(ctx context.Context, s *family.Settings, stream uint64) (*run[T], work.Call) {
	ws, call := work.Begin(ctx, s.Workspace, s.Threads)
	r := work.Keep(ws, run[T]{family: p.family, Info: p.x.Describe(), Settings: *s, ws: ws, monitor: s.Monitor(ws)})
	r.objective = segre.NewObjective(p.x, min(r.monitor.Tol, 1e-8))
	// A run that ends within the noise anyway need not pay for exact values. One that is to show whether it ends at all does.
	if r.Rounding > 0 && !r.Look {
		r.objective.Tol = max(r.objective.Tol, 10*r.LeastPace*max(r.LapWork, float64(r.LapSteps)*2*work.Pass(num.Entries(r.Shape), r.family.Rank)))
	}
	r.random.Seed(r.Seed, stream)
	r.rng = work.Keep(ws, *rand.New(&r.random))
	return r, call
}

// Solve implements [family.Problem].
func (p *Problem[T]) Solve(ctx context.Context, given family.Model, method string, s *family.Settings) (*family.Result, error) {
	start := given.(*tensor.CP[T])
	r, call := p.begin(ctx, s, solveStream)
	defer call.End()
	if err := cmp.Or(r.checkSystem(method), r.family.CheckMethod(method, r.Shape)); err != nil {
		return nil, err
	}
	point := r.grown(segre.FromModel(r.ws, start, cmp.Or(p.Norm(), 1)))
	if r.Norm == 0 {
		r.makeFeasible(point)
		clear(point.Weights)
		r.monitor.Stop = optim.Converged
		return r.result(point, optim.Value{})
	}
	r.repairStart(point)
	r.objective.Ridge, r.objective.Constraints = r.Ridge, r.family.Constraints
	if r.makeFeasible(point) {
		r.sweepAfterProjection(point)
	}
	return r.result(r.takeTurns(method, point))
}

// takeTurns iterates by a method, and by the settings' other one whenever the monitor finds that to be faster.
func (r *run[T]) takeTurns(method string, p *segre.Point[T]) (*segre.Point[T], optim.Value) {
	for r.method = method; ; r.method, r.OtherMethod = r.OtherMethod, r.method {
		frame := work.Scope(r.ws)
		end, value := r.iterate(r.method, p)
		if r.monitor.Stop != optim.Overtaken {
			if r.monitor.Stop != optim.Converged && r.monitor.OtherWasFaster() {
				r.method = r.OtherMethod
			}
			return end, value
		}
		p.CopyFrom(end)
		frame.End()
		p.Normalize()
		r.monitor.Stop, r.factored = "", nil
	}
}

// The relative accuracy of the squared error in a result. A cancelled call
// spares itself a pass over the tensor where it can.
const (
	reportedAccuracy  = 1e-10
	cancelledAccuracy = 1e-7
	freePass          = 1000 // entries, below which the exact error costs nothing
)

func (r *run[T]) result(p *segre.Point[T], v optim.Value) (*family.Result, error) {
	if r.Rounding > 0 && r.monitor.Stop == optim.Converged && v.Noise >= r.Rounding {
		r.monitor.Stop = optim.WithinNoise // its gains were lost in single precision, which it was allowed for that reason
	}
	accuracy := reportedAccuracy
	if work.Err(r.ws) != nil {
		accuracy = cancelledAccuracy
	} else if num.Entries(r.Shape) < freePass {
		accuracy = 0
	}
	if v.Noise > accuracy*v.F && v.Noise >= num.Eps {
		if explicit := r.objective.Value(p); !math.IsNaN(explicit.F) {
			v = explicit
		}
	}
	if err := work.Err(r.ws); err != nil && (work.Failure(r.ws) != nil || !num.Finite(v.F)) {
		return nil, err
	}
	model := p.Model(r.CallerNorm())
	res := family.NewResult(model, v, &r.monitor)
	res.Ridge, res.Method = r.objective.Ridge, r.method
	if res.Ridge.Follows() {
		res.Penalty = r.family.Constraints.Penalty(r.ws, p.Weights, p.Modes)
	}
	if err := model.Validate(); err != nil {
		return nil, fmt.Errorf("the model overflowed: %w", err)
	}
	r.family.normalize(r.ws, model)
	if r.family.Constraints.Entrywise() {
		linalg.SortTerms(model.Weights, model.Factors...)
	}
	if r.Condition && r.monitor.Stop != optim.Cancelled && (!r.Look || r.monitor.Stop != optim.MaxIterations) {
		p.Normalize()
		res.Condition = segre.Condition(p, r.factored)
		res.ObservedCondition = segre.WeightedCondition(p, r.objective.Metric, res.Condition)
	}
	err := work.Err(r.ws)
	if err != nil {
		res.Cancel()
	}
	return res, err
}
