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

// momentum is alternating least squares under [optim.Momentum]. It implements [optim.SweepModel].
type momentum[T num.Scalar] struct {
	optim.Momentum
	sweeper        *sweeper[T]
	best           *segre.Point[T] // with unit columns
	value, swept   optim.Value     // at best, and at the sweeper's point
	latest, before segre.Stack[T]  // the balanced factors of best, and of the point before it
}

func (r *run[T]) momentum(p *segre.Point[T]) *momentum[T] {
	m := &momentum[T]{sweeper: r.sweeper(p.Similar()), best: p, value: r.objective.Value(p), latest: p.Direction(), before: p.Direction()}
	m.sweeper.solve = constraint.Improve[T]
	return m
}

func (m *momentum[T]) step() { m.Step(m) }

func (m *momentum[T]) Value() optim.Value { return m.value }

func (m *momentum[T]) Sweep(reach float64) optim.Value {
	m.value = m.sweeper.objective.FollowFit(m.best, m.value, segre.Stack[T]{})
	if p := m.sweeper.point; reach == 0 {
		p.CopyFrom(m.best)
	} else {
		kernels.Combine(p.Floats(), 1+reach, m.latest.Floats(), -reach, m.before.Floats())
		num.Fill(p.Weights, 1)
		p.Normalize()
	}
	m.sweeper.sweep()
	m.swept = m.sweeper.value()
	return m.swept
}

func (m *momentum[T]) Accept() {
	p := m.sweeper.point
	m.best.CopyFrom(p)
	m.value, m.latest, m.before = m.swept, m.before, m.latest

	defer work.Scope(p.Space()).End()
	scales := work.Slice[T](p.Space(), p.Rank)
	for i, w := range p.Weights {
		scales[i] = num.From[T](math.Pow(w, 1/float64(len(p.Shape))))
	}
	kernels.ScaleColumns(m.latest.Rows(), p.Rows(), scales, nil)
}

// alternateWithMomentum is ALS-Mom.
func (r *run[T]) alternateWithMomentum(p *segre.Point[T]) (*segre.Point[T], optim.Value) {
	m := r.momentum(p)
	m.Run(&r.monitor, m)
	return m.best, m.value
}
