package constraint

import (
	"fmt"
	"math"
	"strings"

	"github.com/cpd/cpd/blas"
	public "github.com/cpd/cpd/constraint"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/kernels"
)

// Columnwise is any mix of the constraints and penalties that act on each column alone.
type Columnwise[T num.Scalar] struct {
	names            []string
	nonNeg, unimodal bool
	l1, smooth       float64
	known            [][]T // by term: a unit column, or nil
	order            []int // the rows from the first to the last, or nil if they are stored so
	own              public.Proximal
	ownIsQuadratic   bool
}

func (c *Columnwise[T]) String() string { return strings.Join(c.names, " and ") }

// Project implements [Constraint].
func (c *Columnwise[T]) Project(ws *work.Space, a blas.Matrix[T]) {
	defer work.Scope(ws).End()
	columns := work.Matrix[T](ws, a.Cols, a.Rows)
	kernels.Transpose(columns, blas.Trans, a)
	for r := range columns.Rows {
		if x, f := columns.Row(r), c.fixed(r); f != nil {
			kernels.Combine(x, num.From[T](max(num.Real(kernels.Dot(f, x)), 0)), f, 0, f)
		} else {
			y := c.sorted(ws, x)
			c.step(ws, y, 0)
			c.unsort(x, y)
		}
	}
	kernels.Transpose(a, blas.Trans, columns)
}

// step is the proximal step of all but smoothness, for a sorted column. Of size 0, it projects.
func (c *Columnwise[T]) step(ws *work.Space, x []T, size float64) {
	v := num.Floats(x)
	switch {
	case c.own.Step != nil:
		c.own.Step(v, size)
	case c.unimodal && c.nonNeg: // there the L1 norm is the sum
		for i := range v {
			v[i] -= c.l1 * size
		}
		unimodalRegression(ws, v, true)
	case c.unimodal: // shrinking keeps the order of entries
		unimodalRegression(ws, v, false)
		fallthrough
	default:
		for i := range x {
			x[i] = c.shrink(x[i], c.l1*size)
		}
	}
}

// shrink is the step for one entry: it moves it towards zero by so much, or to zero.
func (c *Columnwise[T]) shrink(v T, by float64) T {
	size := num.Abs(v)
	if size <= by || c.nonNeg && num.Real(v) < 0 {
		return 0
	}
	if by == 0 {
		return v
	}
	return v * num.From[T](1-by/size)
}

// Solve implements [Solver].
func (c *Columnwise[T]) Solve(ws *work.Space, dst, rhs blas.Matrix[T], equations linalg.Normal[T]) {
	descend(ws, dst, rhs, equations, 300, c.update)
}

// Improve implements [Improver].
func (c *Columnwise[T]) Improve(ws *work.Space, dst, rhs blas.Matrix[T], equations linalg.Normal[T]) {
	descend(ws, dst, rhs, equations, improvingRounds, c.update)
}

func (c *Columnwise[T]) update(ws *work.Space, stored []T, col column[T]) {
	defer work.Scope(ws).End()
	x := c.sorted(ws, stored)
	defer c.unsort(stored, x)
	col.b, col.d = c.sorted(ws, col.b), c.sorted(ws, col.d)
	switch f := c.sorted(ws, c.fixed(col.term)); {
	case f != nil:
		linear, quadratic := c.penalty(f)
		for i, v := range f {
			quadratic += col.curvature(i) * num.Abs2(v)
		}
		weight := max(num.Real(kernels.Dot(f, col.b))-linear/2, 0) / max(quadratic, 1e-300)
		kernels.Combine(x, num.From[T](weight), f, 0, f)
	case c.smooth > 0:
		c.updateSmooth(ws, x, col)
	case c.unimodal || c.own.Step != nil:
		col.aim(x)
		c.step(ws, x, 0.5/col.most)
	default: // each entry has its own exact step
		for i, b := range col.b {
			x[i] = c.shrink(b, c.l1/2) * num.From[T](1/max(col.curvature(i), 1e-14*col.most))
		}
	}
}

// penalty returns the penalty on a term of weight w with the sorted unit column x, as linear·w + quadratic·w².
func (c *Columnwise[T]) penalty(x []T) (linear, quadratic float64) {
	for i := 0; c.l1 > 0 && i < len(x); i++ {
		linear += c.l1 * num.Abs(x[i])
	}
	for i := 2; c.smooth > 0 && i < len(x); i++ {
		quadratic += c.smooth * num.Abs2(x[i]-2*x[i-1]+x[i-2])
	}
	switch {
	case c.own.Penalty == nil:
	case c.ownIsQuadratic:
		quadratic += c.own.Penalty(num.Floats(x))
	default:
		linear += c.own.Penalty(num.Floats(x))
	}
	return linear, quadratic
}

// Penalizes implements [Penalizer].
func (c *Columnwise[T]) Penalizes() bool { return c.l1 > 0 || c.smooth > 0 || c.own.Penalty != nil }

// AddPenalties implements [Penalizer].
func (c *Columnwise[T]) AddPenalties(ws *work.Space, linear, quadratic []float64, a blas.Matrix[T]) {
	defer work.Scope(ws).End()
	columns := work.Matrix[T](ws, a.Cols, a.Rows)
	kernels.Transpose(columns, blas.Trans, a)
	for r := range columns.Rows {
		l, q := c.penalty(c.sorted(ws, columns.Row(r)))
		linear[r], quadratic[r] = linear[r]+l, quadratic[r]+q
	}
}

// setOwn takes a caller's step, after trying on one column that it keeps its contract.
func (c *Columnwise[T]) setOwn(p public.Proximal, size int) error {
	if p.Step == nil || c.own.Step != nil {
		return fmt.Errorf("cannot be %v: it takes one proximal step, which must not be nil", p)
	}
	once, twice := make([]float64, size), make([]float64, size)
	num.FillNoise(once)
	kernels.Combine(twice, 16, once, 0, once)
	p.Step(once, 0)
	p.Step(twice, 0)
	kernels.Combine(twice, 1./16, twice, -1, once)
	if !(kernels.Norm(twice) <= 1e-9*math.Sqrt(float64(size))) {
		return fmt.Errorf("cannot be %v: weights take up the columns' scales, so the step must be finite, and allow every positive multiple of an allowed column", p)
	}
	c.own = p
	if p.Penalty == nil {
		return nil
	}
	kernels.Combine(twice, 2, once, 0, once)
	single, double := p.Penalty(once), p.Penalty(twice)
	c.ownIsQuadratic = double > 3*single
	if miss := min(math.Abs(double-2*single), math.Abs(double-4*single)); !(single >= 0 && miss <= 1e-9*single) {
		return fmt.Errorf("cannot be %v: doubling a column must double or quadruple its penalty, and took it from %g to %g", p, single, double)
	}
	return nil
}
