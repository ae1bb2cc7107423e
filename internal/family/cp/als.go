package cp

import (
	"math"
	"slices"

	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/constraint"
	"github.com/cpd/cpd/internal/manifold/segre"
	"github.com/cpd/cpd/internal/optim"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// sweeper runs sweeps of alternating least squares on a point with unit columns.
type sweeper[T tensor.Scalar] struct {
	objective   *segre.Objective[T]
	point       *segre.Point[T]
	constraints constraint.Set[T]
	// pull weighs the distance of each new factor from the old one.
	pull float64
	// shrink weighs the size of the terms.
	shrink float64

	// solve finds each factor: [constraint.Solve], or a cheaper step towards it.
	solve func(ws *work.Space, c constraint.Constraint[T], dst, rhs tensor.Matrix[T], equations linalg.Normal[T])

	inner  float64 // of the model with the tensor
	update func(int, tensor.Matrix[T])
}

func (r *run[T]) sweeper(p *segre.Point[T]) *sweeper[T] {
	s := &sweeper[T]{objective: &r.objective, point: p, constraints: r.family.Constraints, solve: constraint.Solve[T]}
	s.update = s.solveMode
	return s
}

// sweep replaces each factor in turn by the best one for the others.
func (s *sweeper[T]) sweep() {
	p, x := s.point, s.objective.X
	s.objective.CountPasses(p, 2)
	if s.constraints.Tied() == nil {
		x.Sweep(p.Space(), p.Modes, s.update)
		return
	}
	defer work.Scope(p.Space()).End()
	mttkrps := p.Direction().Modes
	for _, group := range s.constraints.Tied() {
		x.Gradient(p.Space(), mttkrps, p.Modes)
		s.constraints.Tie(mttkrps)
		s.solveMode(group[0], mttkrps[group[0]])
		for _, k := range group[1:] {
			p.Modes[k].CopyFrom(p.Modes[group[0]])
			p.Grams[k].CopyFrom(p.Grams[group[0]])
		}
	}
	for k, mttkrp := range mttkrps { // these come last, as they leave the weights right
		if s.constraints.TiedWith(k) == nil {
			x.MTTKRP(p.Space(), mttkrp, p.Modes, k)
			s.solveMode(k, mttkrp)
		}
	}
}

// value is the value after a sweep.
func (s *sweeper[T]) value() optim.Value { return s.objective.Expanded(s.point, s.inner) }

func (s *sweeper[T]) solveMode(k int, mttkrp tensor.Matrix[T]) {
	p, ws := s.point, s.point.Space()
	defer work.Scope(ws).End()
	a, old, rhs := p.Modes[k], p.Modes[k], mttkrp
	kernels.Scale(num.Floats(mttkrp.Data), 1/s.objective.Norm)
	equations := s.equations(k)
	if s.constraints.Any() || s.pull > 0 { // otherwise the old factor plays no part, and long ones are dear to copy
		old, rhs = work.Clone(ws, a), work.Matrix[T](ws, a.Rows, a.Cols)
		kernels.ScaleColumns(a, a, p.Scalars(), nil)
		kernels.Combine(rhs.Data, 1, mttkrp.Data, num.From[T](s.pull), a.Data)
	}
	if n := float64(len(s.constraints.TiedWith(k))); n > 0 { // n modes move at once, so each may go 1/n of the way
		equations.AddProduct(ws, rhs, n-1, a)
		equations.Scale(n)
	}
	s.solve(ws, s.constraints.Of(k), a, rhs, equations)
	s.inner = kernels.Dot(num.Floats(a.Data), num.Floats(mttkrp.Data))
	num.Fill(p.Weights, 1)
	p.NormalizeMode(k)
	if s.constraints.Any() && slices.Contains(p.Weights, 0) { // a term without weight keeps its allowed column, and may come back
		for r, w := range p.Weights {
			if w == 0 {
				a.Block(0, r, a.Rows, 1).CopyFrom(old.Block(0, r, a.Rows, 1))
			}
		}
		kernels.Gram(ws, p.Grams[k], a)
	}
}

// equations takes the normal equations of a mode. For tied modes they are the
// mean of each one's, which differ where weights do.
func (s *sweeper[T]) equations(mode int) linalg.Normal[T] {
	equations := s.objective.Normal(s.point, mode, s.objective.Metric, s.pull+s.shrink)
	packed, group := equations.Packed.Data, s.constraints.TiedWith(mode)
	for i := 1; len(packed) > 0 && i < len(group); i++ {
		other, share := s.objective.Normal(s.point, group[i], s.objective.Metric, 0), num.From[T](1/float64(i+1))
		kernels.Combine(packed, 1-share, packed, share, other.Packed.Data)
	}
	return equations
}

// sweepUntilDone is the loop of the ALS family. After each sweep, enhance may
// improve the point, and returns its value.
func (r *run[T]) sweepUntilDone(s *sweeper[T], enhance func(optim.Value) optim.Value) (*segre.Point[T], optim.Value) {
	value := r.objective.Value(s.point)
	for running := r.monitor.Begin(value); running; {
		before := r.objective.FollowFit(s.point, value, segre.Stack[T]{})
		s.sweep()
		value = enhance(s.value())
		running = r.monitor.Step(value, before.F-value.F, math.Inf(1))
	}
	return s.point, value
}

// alternate is plain ALS.
func (r *run[T]) alternate(p *segre.Point[T]) (*segre.Point[T], optim.Value) {
	return r.sweepUntilDone(r.sweeper(p), func(v optim.Value) optim.Value { return v })
}

// alternateRegularized is RALS. The pull fades geometrically, and never
// exceeds the squared error, so that it does not slow the end of an exact fit.
func (r *run[T]) alternateRegularized(p *segre.Point[T]) (*segre.Point[T], optim.Value) {
	const fade = 0.95
	s := r.sweeper(p)
	s.pull = 1
	return r.sweepUntilDone(s, func(v optim.Value) optim.Value {
		s.pull = min(fade*s.pull, 100*v.F)
		return v
	})
}

// alternateWithSearch is ALS with Bro's line search: after sweep k it goes
// k^(1/n) times as far as the sweep did, if that is better. n grows, which
// shortens the jumps, after every few failures.
func (r *run[T]) alternateWithSearch(p *segre.Point[T]) (*segre.Point[T], optim.Value) {
	const plainSweeps, failuresAllowed = 5, 4
	previous, swept, trial := p.Similar(), p.Similar(), p.Similar()
	root, failures := 2.0, 0
	return r.sweepUntilDone(r.sweeper(p), func(v optim.Value) optim.Value {
		swept.CopyFrom(p)
		swept.Fold(p.Lead)
		if sweeps := r.monitor.Iterations + 1; sweeps > plainSweeps {
			reach := math.Pow(float64(sweeps), 1/root)
			kernels.Combine(trial.Floats(), reach, swept.Floats(), 1-reach, previous.Floats())
			if r.keepIfBetter(p, trial, &v) {
				swept.CopyFrom(p)
				swept.Fold(p.Lead)
			} else {
				failures++
				root = 2 + float64(failures/failuresAllowed)
			}
		}
		previous, swept = swept, previous
		return v
	})
}

// keepIfBetter moves p, whose value is v, to the factors of trial if they fit better.
func (r *run[T]) keepIfBetter(p, trial *segre.Point[T], v *optim.Value) bool {
	r.family.Constraints.Project(r.ws, trial.Modes)
	num.Fill(trial.Weights, 1)
	trial.Normalize()
	tried := r.objective.Quick(trial)
	if !(tried.F < v.F) {
		return false
	}
	p.CopyFrom(trial)
	*v = tried
	return true
}

// alternateWithRotation is REALS. Its paper only sketches the rotation. We
// read it as A ← A(I + R) in every mode, with the R that minimise the
// linearised objective: the Gauss-Newton step within the factors' spans.
func (r *run[T]) alternateWithRotation(p *segre.Point[T]) (*segre.Point[T], optim.Value) {
	hessian, trial, step := r.objective.Hessian(p), p.Similar(), p.Direction()
	system := segre.NewLinear(hessian)
	return r.sweepUntilDone(r.sweeper(p), func(v optim.Value) optim.Value {
		hessian.MoveTo(p)
		if !segre.FactorShifted(system, r.ws, 0) {
			return v
		}
		r.objective.Evaluate(p, step)
		keepInSpan(p, step)
		system.Solve(step, step)
		for length := 1.0; length > 0.01; length /= 4 {
			addTangent(trial, p, step, -length)
			if r.keepIfBetter(p, trial, &v) {
				break
			}
		}
		return v
	})
}

// keepInSpan projects each mode of v on the span of the factor.
func keepInSpan[T tensor.Scalar](p *segre.Point[T], v segre.Stack[T]) {
	ws := p.Space()
	defer work.Scope(ws).End()
	for k, a := range p.Modes {
		if a.Rows > p.Rank {
			span, inside := work.Clone(ws, a), p.Square()
			linalg.Orthonormalize(ws, span)
			linalg.Inner(ws, inside, span, v.Modes[k])
			linalg.Product(ws, v.Modes[k], span, inside)
		}
	}
}

// addTangent sets the factors of dst to those of p, with the weights in the
// lead mode, plus a multiple of a tangent vector.
func addTangent[T tensor.Scalar](dst, p *segre.Point[T], v segre.Stack[T], multiple float64) {
	defer work.Scope(p.Space()).End()
	dst.CopyFrom(p)
	dst.Fold(p.Lead)
	scales, ones := work.Slice[T](p.Space(), p.Rank), segre.Ones[T](p.Space(), p.Rank)
	for k := range p.Modes {
		for i, w := range p.Weights {
			scales[i] = num.From[T](multiple)
			if k != p.Lead {
				scales[i] /= num.From[T](max(w, 1e-100))
			}
		}
		kernels.ScaleColumns(dst.Modes[k], v.Modes[k], scales, ones)
	}
}
