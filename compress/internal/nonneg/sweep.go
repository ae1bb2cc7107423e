package nonneg

import (
	"math"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/optim"
	"github.com/cpd/cpd/kernels"
)

// pull is the weight, against a Gram matrix's trace, that holds each subproblem's solution to
// the last one. It settles the directions that the data leave free, and moves no stationary point.
const pull = 1e-12

// Fit improves a model until the monitor stops it, and returns its value, which is infinite if no sweep was finished.
// Gaps are filled with the model before each sweep, so that the sweep lowers a bound on the error.
func Fit(monitor *optim.Monitor, t *Target, m *Model) optim.Value {
	ws := monitor.Space
	defer work.Scope(ws).End()
	s := &sweeps{ws: ws, target: t, best: m, previous: NewModel(ws, m.shape(), m.ranks), trial: NewModel(ws, m.shape(), m.ranks), value: optim.Value{F: math.Inf(1)}}
	var momentum optim.Momentum
	if momentum.Step(s); monitor.Alive() { // only a sweep gives a value
		momentum.Run(monitor, s)
	}
	return s.value
}

// sweeps implements [optim.SweepModel].
type sweeps struct {
	ws                    *work.Space
	target                *Target
	best, previous, trial *Model
	value, swept          optim.Value // at best, and at trial
}

func (s *sweeps) Value() optim.Value { return s.value }

func (s *sweeps) Sweep(reach float64) optim.Value {
	kernels.Combine(s.trial.all, 1+reach, s.best.all, -reach, s.previous.all)
	linalg.ClipNegative(s.trial.all)
	if s.swept = sweep(s.ws, s.target, s.trial); work.Err(s.ws) != nil {
		s.swept.F = math.NaN()
	}
	return s.swept
}

func (s *sweeps) Accept() {
	s.previous.CopyFrom(s.best)
	s.best.CopyFrom(s.trial)
	s.value = s.swept
}

// sweep makes each factor, and then the core, the best for the rest. It reads the target twice.
func sweep(ws *work.Space, t *Target, m *Model) optim.Value {
	defer work.Scope(ws).End()
	if t.gappy != nil {
		t.fill(ws, m)
	}
	inside, grams := work.Matrices[float64](ws, len(m.Factors)), work.Matrices[float64](ws, len(m.Factors))
	refresh := func(k int) {
		inside[k], grams[k] = t.inside(ws, k, m.Factors[k]), work.Matrix[float64](ws, m.ranks[k], m.ranks[k])
		kernels.Gram(ws, grams[k], m.Factors[k])
	}
	for k := range m.Factors {
		refresh(k)
	}
	projected := t.block // on the factors that are done
	for k, factor := range m.Factors {
		frame, others := work.Scope(ws), projected
		for j := len(m.Factors) - 1; j > k; j-- {
			others = others.times(ws, j, blas.Trans, inside[j])
		}
		gram := m.core().timesAll(ws, k, blas.NoTrans, grams).contract(ws, k, m.core())
		solveFactor(ws, factor, gram, t.outside(ws, k, others.contract(ws, k, m.core())))
		frame.End()
		m.widen(ws, k)
		m.normalize(ws, k)
		refresh(k)
		projected = projected.times(ws, k, blas.Trans, inside[k])
	}
	solveCore(ws, m.core(), grams, projected.data)
	return t.value(ws, m, projected.data, grams)
}

// solveFactor solves each row's normal equations over non-negative values. It overwrites rhs.
func solveFactor(ws *work.Space, factor, gram, rhs matrix) {
	shift := pull * linalg.Trace(gram)
	if !(shift > 0) {
		return
	}
	kernels.Combine(rhs.Data, 1, rhs.Data, shift, factor.Data)
	normal, free := linalg.Normal[float64]{Gram: gram, Shift: shift}, work.Matrix[float64](ws, factor.Rows, factor.Cols)
	normal.Solve(ws, free, rhs)
	for i := 0; i < factor.Rows && work.Err(ws) == nil; i++ {
		if allowed(free.Row(i)) {
			copy(factor.Row(i), free.Row(i))
		} else {
			linalg.SolveNonNeg(ws, factor.Row(i), gram, shift, rhs.Row(i))
		}
	}
}

func allowed(x []float64) bool {
	for _, v := range x {
		if !(v >= 0) {
			return false
		}
	}
	return true
}
