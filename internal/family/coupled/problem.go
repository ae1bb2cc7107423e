package coupled

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/family/cp"
	"github.com/cpd/cpd/internal/manifold/segre"
	"github.com/cpd/cpd/internal/optim"
	"github.com/cpd/cpd/tensor"
)

// Part is one data set of a [Problem].
type Part[T num.Scalar] struct {
	// X has the shape that [Layout.Shape] gives.
	X data.Tensor[T]
	// Share is its part of the weighted squared norm. Shares add up to 1, and are 0 for tensors of zeros only.
	Share float64
	// Observed counts the entries of the caller's set. Lost is the squared norm of what X lacks of it, over X's.
	Observed, Lost float64
	// LeastNoise bounds the noise's standard deviation from below, relative to X's norm.
	LeastNoise float64
	AllTerms   bool // none may be absent
	// InFibres is the share of X's gaps that are whole fibres along FibreMode.
	InFibres  float64
	FibreMode int
}

// Problem is the data sets to be fitted by a [Family]. It implements [family.Problem].
type Problem[T num.Scalar] struct {
	Family *Family[T]
	Parts  []Part[T]
	// Kept is the share of the weighted squared norm that the parts keep of the caller's sets.
	Kept float64
	// Empty lists, by factor, the rows that no observed entry depends on. They stay zero. It may be nil.
	Empty [][]int
	// LearnsPrior puts each run under a [constraint.Prior].
	LearnsPrior bool
}

// Norm implements [family.Problem].
func (p *Problem[T]) Norm() float64 { return math.Sqrt(p.Kept) }

// run is one call on a problem.
type run[T num.Scalar] struct {
	Family[T]
	shrinkage
	sets       []Part[T]
	empty      [][]int
	objectives []segre.Objective[T]
	ws         *work.Space
	rng        *rand.Rand
}

// The independent streams of a seed.
const (
	startStream = iota
	solveStream
)

func (p *Problem[T]) newRun(ws *work.Space, s *family.Settings, stream uint64) *run[T] {
	r := &run[T]{Family: *p.Family, sets: p.Parts, empty: p.Empty, ws: ws, rng: num.NewRand(s.Seed, stream)}
	for _, part := range p.Parts {
		r.objectives = append(r.objectives, segre.NewObjective(part.X, min(s.WithDefaults().Tol, 1e-8)))
	}
	return r
}

// iteration improves a point until the monitor stops it.
type iteration[T num.Scalar] func(*optim.Monitor, *point[T]) optim.Value

// CheckMethod says why one of the family's methods cannot keep its constraints, or returns nil.
func (f *Family[T]) CheckMethod(name string) error {
	if name == cp.ALSMom || !f.Constraints.Any() || name == cp.ProjLM && f.Constraints.Entrywise() {
		return nil
	}
	return fmt.Errorf("%w: %s cannot keep factors %v; %s can", tensor.ErrOption, name, f.Constraints, f.Choices(nil).Method)
}

// Solve implements [family.Problem]. A term that has no weight in a part of the start stays absent from it.
func (p *Problem[T]) Solve(ctx context.Context, given family.Model, method string, s *family.Settings) (*family.Result, error) {
	start := given.(*tensor.Coupled[T])
	ws, call := work.Begin(ctx, s.Workspace, s.Threads)
	defer call.End()
	r, monitor := p.newRun(ws, s, solveStream), s.Monitor(ws)
	iterate := r.levenbergMarquardt
	if method == cp.ALSMom {
		iterate = r.alternate
	}
	at := r.load(start)
	if r.ridge = s.Ridge; p.LearnsPrior {
		r.prior = r.newPrior()
		r.sum(at, (*segre.Objective[T]).Value)
		r.learn(at)
	}
	r.makeFeasible(at)
	r.fitWeightFactors(at)
	value := iterate(&monitor, at)
	if monitor.Stop != optim.Target && work.Err(ws) == nil && r.dropAbsent(at, &value, iterate) {
		done := monitor.Iterations
		monitor = s.Monitor(ws)
		monitor.Iterations = done
		value = iterate(&monitor, at)
	}
	if value.Noise > 1e-10*value.F && work.Err(ws) == nil {
		if exact := r.sum(at, (*segre.Objective[T]).Value); num.Finite(exact.F) {
			value = exact
		}
	}
	if !num.Finite(value.F) {
		return nil, cmp.Or(work.Err(ws), fmt.Errorf("%w: the model overflowed", tensor.ErrNotFinite))
	}
	model := r.model(at)
	res := family.NewResult(model, value, &monitor)
	r.report(res, at)
	r.shrinkage = shrinkage{} // the condition numbers are those of the data alone
	if err := model.Validate(); err != nil {
		return nil, cmp.Or(work.Err(ws), fmt.Errorf("the model overflowed: %w", err))
	}
	if s.Condition && work.Err(ws) == nil {
		res.Condition, res.ObservedCondition = r.conditions(at)
	}
	err := work.Err(ws)
	if err != nil {
		res.Cancel()
	}
	return res, err
}

// Leftover implements [family.Problem]: the strongest term in any one part.
func (p *Problem[T]) Leftover(ctx context.Context, model family.Model, s *family.Settings) (strongest float64, err error) {
	m := model.(*tensor.Coupled[T])
	ws, call := work.Begin(ctx, s.Workspace, s.Threads)
	defer call.End()
	r := p.newRun(ws, s, solveStream)
	at := r.load(m)
	for i := range r.sets {
		_, strength := r.leftover(at, i, 2*powerSweeps)
		strongest = max(strongest, strength)
	}
	return strongest, work.Err(ws)
}

// RelError returns that of a model's part on its tensor.
func (p *Problem[T]) RelError(ws *work.Space, m *tensor.Coupled[T], part int) float64 {
	defer work.Scope(ws).End()
	if p.Parts[part].Share == 0 {
		return 0
	}
	r := p.newRun(ws, new(family.Settings), solveStream)
	return math.Sqrt(r.objectives[part].Value(r.load(m).parts[part]).F)
}

// sum adds up the parts' values, and the penalties. It is NaN once the call has been cancelled.
func (r *run[T]) sum(p *point[T], value func(*segre.Objective[T], *segre.Point[T]) optim.Value) optim.Value {
	return r.sumByPart(p, func(i int) optim.Value { return value(&r.objectives[i], p.parts[i]) })
}

func (r *run[T]) sumByPart(p *point[T], value func(part int) optim.Value) (total optim.Value) {
	for i, set := range r.sets {
		if set.Share > 0 {
			v := value(i)
			p.errors[i] = v.F
			total.F, total.Noise, total.Mass = total.F+set.Share*v.F, total.Noise+set.Share*v.Noise, total.Mass+set.Share*v.Mass
		}
	}
	total = r.penalized(p, total)
	if work.Err(r.ws) != nil {
		total.F = math.NaN()
	}
	return total
}

// evaluate returns the value at p, and sets grad to half of its gradient in the factors' entries.
func (r *run[T]) evaluate(p *point[T], grad data.Stack[T]) optim.Value {
	clear(grad.Data)
	r.addShrinkage(grad, 1, p)
	return r.sumByPart(p, func(i int) optim.Value {
		defer work.Scope(r.ws).End()
		own := p.parts[i].Direction()
		v := r.objectives[i].Evaluate(p.parts[i], own)
		p.scatter(grad, i, r.sets[i].Share, own)
		return v
	})
}

// strength is a term's norm over the weighted parts that have a factor.
func (r *run[T]) strength(p *point[T], factor, term int) float64 {
	squares := 0.0
	for _, s := range r.slots[factor] {
		squares += r.sets[s.part].Share * p.squaredWeight(s.part, term)
	}
	return math.Sqrt(squares)
}

// settle is normalize after a change that may have filled empty rows.
func (r *run[T]) settle(p *point[T]) {
	for f, rows := range r.empty {
		for _, row := range rows {
			clear(p.Modes[f].Row(row))
		}
	}
	p.normalize()
}
