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
	// pull weighs the distance of each new factor from the old one.
	pull float64

	gamma   tensor.Matrix[T]
	inverse linalg.Inverse[T]
	inner   float64 // of the model with the tensor
	update  func(int, tensor.Matrix[T])
}

func newSweeper[T tensor.Scalar](objective *segre.Objective[T], p *segre.Point[T]) *sweeper[T] {
	s := &sweeper[T]{objective: objective, point: p, gamma: p.Square(), inverse: linalg.NewInverse[T](p.Space(), p.Rank)}
	s.update = s.solveMode
	return s
}

// sweep replaces each factor in turn by the best one for the others.
func (s *sweeper[T]) sweep() {
	kernels.Sweep(s.point.Space(), s.objective.X, s.point.Modes, s.update)
}

// value is the value after a sweep.
func (s *sweeper[T]) value() optim.Value { return s.objective.Expanded(s.point, s.inner) }

func (s *sweeper[T]) solveMode(k int, mttkrp tensor.Matrix[T]) {
	p, ws := s.point, s.point.Space()
	defer work.Scope(ws).End()
	a := p.Modes[k]
	kernels.Scale(num.Floats(mttkrp.Data), 1/s.objective.Norm)
	kernels.ScaleColumns(a, a, p.Scalars(), nil)
	kernels.Combine(a.Data, 1, mttkrp.Data, num.From[T](s.pull), a.Data)
	p.Gamma(s.gamma, k, k)
	s.inverse.SetSafely(s.gamma, s.pull)
	s.inverse.Apply(ws, a, a)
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
	return r.sweepUntilDone(newSweeper(&r.objective, p), func(v optim.Value) optim.Value { return v })
}
