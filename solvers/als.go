package solvers

import (
	"math"

	"github.com/cpd/cpd/internal/linalg"
	"github.com/cpd/cpd/internal/num"
	"github.com/cpd/cpd/internal/optim"
	"github.com/cpd/cpd/internal/segre"
	"github.com/cpd/cpd/internal/work"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// sweeper runs sweeps of alternating least squares on a point with unit columns.
type sweeper[T tensor.Scalar] struct {
	objective *segre.Objective[T]
	point     *segre.Point[T]
	bounded   []bool // the modes that stay non-negative
	// pull weighs the distance of each new factor from the old one.
	pull float64
	// shrink weighs the size of the terms.
	shrink float64

	inner  float64 // of the model with the tensor
	update func(int, tensor.Matrix[T])
}

func (r *run[T]) sweeper(p *segre.Point[T]) *sweeper[T] {
	s := &sweeper[T]{objective: &r.objective, point: p, bounded: r.bounded}
	s.update = s.solveMode
	return s
}

// sweep replaces each factor in turn by the best one for the others.
func (s *sweeper[T]) sweep() {
	s.objective.X.Sweep(s.point.Space(), s.point.Modes, s.update)
}

// value is the value after a sweep.
func (s *sweeper[T]) value() optim.Value { return s.objective.Expanded(s.point, s.inner) }

func (s *sweeper[T]) solveMode(k int, mttkrp tensor.Matrix[T]) {
	p, ws := s.point, s.point.Space()
	defer work.Scope(ws).End()
	a := p.Modes[k]
	kernels.Scale(num.Floats(mttkrp.Data), 1/s.objective.Norm)
	kernels.ScaleColumns(a, a, p.Scalars(), nil)
	rhs := work.Matrix[T](ws, a.Rows, a.Cols)
	kernels.Combine(rhs.Data, 1, mttkrp.Data, num.From[T](s.pull), a.Data)
	p.SolveMode(a, rhs, k, s.objective.Gaps, s.pull+s.shrink, s.bounded != nil && s.bounded[k])
	s.inner = kernels.Dot(num.Floats(a.Data), num.Floats(mttkrp.Data))
	num.Fill(p.Weights, 1)
	p.NormalizeMode(k)
}

// sweepUntilDone is the loop of the ALS family. After each sweep, enhance may
// improve the point, and returns its value.
func (r *run[T]) sweepUntilDone(s *sweeper[T], enhance func(optim.Value) optim.Value) (*segre.Point[T], optim.Value) {
	value := r.objective.Value(s.point)
	for running := r.monitor.Begin(value); running; {
		before := value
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
			} else if failures++; failures == failuresAllowed {
				root, failures = root+1, 0
			}
		}
		previous, swept = swept, previous
		return v
	})
}

// keepIfBetter moves p, whose value is v, to the factors of trial if they fit better.
func (r *run[T]) keepIfBetter(p, trial *segre.Point[T], v *optim.Value) bool {
	for k, bounded := range r.bounded {
		if bounded {
			linalg.ClipNegative(num.Floats(trial.Modes[k].Data))
		}
	}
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
	hessian, trial, step := segre.NewHessian(p), p.Similar(), p.Direction()
	hessian.Gaps = r.gaps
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
			if scales[i] = num.From[T](multiple); k != p.Lead {
				scales[i] /= num.From[T](max(w, 1e-100))
			}
		}
		kernels.ScaleColumns(dst.Modes[k], v.Modes[k], scales, ones)
	}
}
