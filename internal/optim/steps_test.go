package optim

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// quadratic is F(x) = xᵀHx − 2bᵀx + c at a point, on Gonum's matrices.
type quadratic struct {
	h        *mat.SymDense
	b, x     []float64
	c        float64
	held     []bool
	solves   int
	singular bool

	previous, trial []float64
	reaches         []float64
}

// chain is the matrix with 2 on its diagonal and `off` beside it.
func chain(n int, off float64) *mat.SymDense {
	h := mat.NewSymDense(n, nil)
	for i := range n {
		h.SetSym(i, i, 2)
		if i > 0 {
			h.SetSym(i-1, i, off)
		}
	}
	return h
}

func (q *quadratic) ApplyDamped(dst, v []float64, damping float64) {
	mat.NewVecDense(len(dst), dst).MulVec(q.h, mat.NewVecDense(len(v), v))
	floats.AddScaled(dst, damping, v)
}

func (q *quadratic) gradient(x []float64) []float64 {
	g := make([]float64, len(x))
	q.ApplyDamped(g, x, 0)
	return floats.SubTo(g, g, q.b)
}

func (q *quadratic) SolveFree(change, slope []float64, damping float64) bool {
	q.solves++
	system := mat.NewDense(len(slope), len(slope), nil)
	system.Apply(func(i, j int, v float64) float64 {
		switch {
		case i == j:
			return v + damping
		case q.held[i] || q.held[j]:
			return 0
		}
		return v
	}, q.h)
	for i := range slope {
		if slope[i] = -slope[i]; q.held[i] {
			slope[i] = 0
		}
	}
	return mat.NewVecDense(len(change), change).SolveVec(system, mat.NewVecDense(len(slope), slope)) == nil && !q.singular
}

func (q *quadratic) HoldAtBounds(step []float64) (held bool) {
	for i, v := range q.x {
		if v+step[i] < 0 {
			step[i], q.held[i], held = -v, true, true
		}
	}
	return held
}

func TestActiveSetStep(t *testing.T) {
	for name, c := range map[string]struct {
		b, want []float64
		damping float64
		solves  int
	}{
		"inside":         {[]float64{3, 4, 3}, []float64{1, 1, 1}, 0, 1},
		"one at a bound": {[]float64{4, 0, 4}, []float64{2, 0, 2}, 0, 2}, // it would be (4, −4, 4)
		"damped":         {[]float64{4, -3, 4}, []float64{1.25, 0, 1.25}, 2, 2},
	} {
		q := &quadratic{h: chain(3, 1), b: c.b, x: []float64{0.5, 0.5, 0.5}, held: make([]bool, 3)}
		step := []float64{7, 7, 7}
		ok := ActiveSetStep(nil, q, step, q.gradient(q.x), c.damping)
		if floats.Add(step, q.x); !ok || !floats.EqualApprox(step, c.want, 1e-14) || q.solves != c.solves {
			t.Errorf("%s: %v after %d solves", name, step, q.solves)
		}
		if q.singular = true; ActiveSetStep(nil, q, step, q.gradient(q.x), c.damping) {
			t.Errorf("%s: a step without a solve", name)
		}
	}
}

func (q *quadratic) at(x []float64) Value {
	return Value{F: floats.Dot(x, q.gradient(x)) - floats.Dot(x, q.b) + q.c}
}

func (q *quadratic) Value() Value { return q.at(q.x) }
func (q *quadratic) Accept()      { q.previous, q.x = q.x, q.trial }

// Sweep is one of Gauss-Seidel.
func (q *quadratic) Sweep(reach float64) Value {
	q.trial, q.reaches = slices.Clone(q.x), append(q.reaches, reach)
	for i := range q.previous {
		q.trial[i] += reach * (q.x[i] - q.previous[i])
	}
	for i := range q.trial {
		q.trial[i] -= q.gradient(q.trial)[i] / q.h.At(i, i)
	}
	return q.at(q.trial)
}

// slowChain has its least value, 0, at a vector of ones.
func slowChain(n int) *quadratic {
	q := &quadratic{h: chain(n, -1), b: make([]float64, n), x: make([]float64, n), c: 2}
	q.b[0], q.b[n-1] = 1, 1
	return q
}

func TestMomentumNeverClimbsAndBeatsPlainSweeps(t *testing.T) {
	const goal = 1e-12
	plain, fast := slowChain(30), slowChain(30)
	for plain.Value().F > goal {
		plain.Sweep(0)
		plain.Accept()
	}
	last := fast.Value().F
	monitor := Monitor{Rule: Rule{Target: goal}.WithDefaults(), Progress: func(_, _ int, f float64) {
		if f > last {
			t.Errorf("the value rose from %g to %g", last, f)
		}
		last = f
	}}
	new(Momentum).Run(&monitor, fast)
	if monitor.Stop != Target || 5*len(fast.reaches) > len(plain.reaches) {
		t.Errorf("%s after %d sweeps, against %d plain ones", monitor.Stop, len(fast.reaches), len(plain.reaches))
	}
	nesterov := []float64{0, 0, 1. / 4, 2. / 5, 3. / 6}
	restart := 2 + slices.Index(fast.reaches[2:], 0)
	if !slices.Equal(fast.reaches[:5], nesterov) || restart < 2 || !slices.Equal(fast.reaches[restart:][:5], nesterov) {
		t.Errorf("the reaches are %.2f", fast.reaches)
	}
}

func TestMomentumDropsASweepThatWasCutShort(t *testing.T) {
	q := slowChain(3)
	q.c = math.NaN()
	if gain := new(Momentum).Step(q); !math.IsInf(gain, 1) || q.previous != nil {
		t.Errorf("a gain of %g, at %v", gain, q.x)
	}
}
