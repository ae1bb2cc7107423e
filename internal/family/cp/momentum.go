package cp

import (
	"math"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/constraint"
	"github.com/cpd/cpd/internal/manifold/segre"
	"github.com/cpd/cpd/internal/optim"
	"github.com/cpd/cpd/kernels"
)

// momentum is alternating least squares that starts each sweep ahead of the
// last one's result, in the direction that it moved (Nesterov's sequence). A
// sweep that ends uphill is undone, and the momentum is lost.
type momentum[T num.Scalar] struct {
	*sweeper[T]
	best           *segre.Point[T] // with unit columns
	value          optim.Value     // at best
	latest, before segre.Stack[T]  // the balanced factors of best, and of the point before it
	streak         int             // sweeps downhill in a row
}

func (r *run[T]) momentum(p *segre.Point[T]) *momentum[T] {
	m := &momentum[T]{sweeper: r.sweeper(p.Similar()), best: p, value: r.objective.Value(p), latest: p.Direction(), before: p.Direction()}
	m.solve = constraint.Improve[T]
	return m
}

// step makes one sweep, and returns what it gained, or +Inf if it was undone.
func (m *momentum[T]) step() (gain float64) {
	m.value = m.objective.FollowFit(m.best, m.value, segre.Stack[T]{})
	p := m.point
	if m.streak < 2 {
		p.CopyFrom(m.best)
	} else {
		reach := float64(m.streak-1) / float64(m.streak+2)
		kernels.Combine(p.Floats(), 1+reach, m.latest.Floats(), -reach, m.before.Floats())
		num.Fill(p.Weights, 1)
		p.Normalize()
	}
	m.sweep()
	v := m.sweeper.value()
	gain = m.value.F - v.F
	if !(gain >= 0) && m.streak >= 2 || math.IsNaN(gain) {
		m.streak = 0
		return math.Inf(1)
	}
	m.best.CopyFrom(p)
	m.value, m.latest, m.before = v, m.before, m.latest
	m.streak++

	defer work.Scope(p.Space()).End()
	scales := work.Slice[T](p.Space(), p.Rank)
	for i, w := range p.Weights {
		scales[i] = num.From[T](math.Pow(w, 1/float64(len(p.Shape))))
	}
	kernels.ScaleColumns(m.latest.Rows(), p.Rows(), scales, nil)
	return gain
}

func (m *momentum[T]) runUntilDone(monitor *optim.Monitor) {
	for running := monitor.Begin(m.value); running; {
		gain := m.step()
		running = monitor.Step(m.value, gain, math.Inf(1))
	}
}

// alternateWithMomentum is ALS-Mom.
func (r *run[T]) alternateWithMomentum(p *segre.Point[T]) (*segre.Point[T], optim.Value) {
	m := r.momentum(p)
	m.runUntilDone(&r.monitor)
	return m.best, m.value
}
