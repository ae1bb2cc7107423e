package constraint

import (
	"math"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/kernels"
)

// banded is the factorisation L diag(pivots) Lᵀ of a diagonal matrix plus λ DᵀD,
// for the second differences D. L has ones on its diagonal, and two bands below it.
type banded struct{ inversePivots, first, second []float64 }

// factorBanded takes the factorisation for a column's curvatures, each raised by shift.
func factorBanded[T num.Scalar](ws *work.Space, c column[T], lambda, shift float64) banded {
	n := len(c.b)
	f := banded{work.Zeros[float64](ws, n+2), work.Zeros[float64](ws, n+2), work.Zeros[float64](ws, n+2)}
	diagonal := f.inversePivots
	for i := 0; i+2 < n; i++ { // each difference has the coefficients 1, −2, 1
		diagonal[i], diagonal[i+1], diagonal[i+2] = diagonal[i]+lambda, diagonal[i+1]+4*lambda, diagonal[i+2]+lambda
		f.first[i], f.first[i+1], f.second[i] = f.first[i]-2*lambda, f.first[i+1]-2*lambda, lambda
	}
	for i := range n {
		inverse := 1 / max(diagonal[i]+c.curvature(i)+shift, 1e-14*c.most)
		near, far := f.first[i], f.second[i]
		diagonal[i+1] -= near * near * inverse
		diagonal[i+2] -= far * far * inverse
		f.first[i+1] -= near * far * inverse
		f.inversePivots[i], f.first[i], f.second[i] = inverse, near*inverse, far*inverse
	}
	return f
}

// solve overwrites x, which is real or has complex parts interleaved at the given stride.
func (f banded) solve(x []float64, stride int) {
	n := len(x) / stride
	for part := range stride {
		var next, after float64 // what the entries so far take from the next two
		for i := range n {
			y := x[i*stride+part] - next
			next, after = after+f.first[i]*y, f.second[i]*y
			x[i*stride+part] = y * f.inversePivots[i]
		}
		next, after = 0, 0 // now the two entries below
		for i := n - 1; i >= 0; i-- {
			next, after = x[i*stride+part]-f.second[i]*after-f.first[i]*next, next
			x[i*stride+part] = next
		}
	}
}

// updateSmooth solves for a column under the smoothness penalty. With other
// constraints, it alternates between that solve and their step (ADMM), from the
// multipliers that would hold if x were the answer already.
func (c *Columnwise[T]) updateSmooth(ws *work.Space, x []T, col column[T]) {
	defer work.Scope(ws).End()
	if !c.nonNeg && !c.unimodal && c.l1 == 0 && c.own.Step == nil {
		copy(x, col.b)
		factorBanded(ws, col, c.smooth, 0).solve(num.Floats(x), num.Words[T]())
		return
	}
	const mostSteps, progress = 30, 0.01
	pull := math.Sqrt(col.most * (col.most + 4*c.smooth)) // amid the extreme curvatures
	f, before := factorBanded(ws, col, c.smooth, pull), work.Copy(ws, x)
	free, dual, moved := work.Copy(ws, x), work.Slice[T](ws, len(x)), work.Slice[T](ws, len(x))
	c.slope(dual, x, col)
	kernels.Scale(num.Floats(dual), -1/pull)
	for step, first := 0, 0.0; step < mostSteps; step++ {
		copy(moved, x)
		kernels.Combine(x, 1, free, 1, dual)
		c.step(ws, x, 0.5/pull)
		kernels.Combine(dual, 1, dual, 1, free)
		kernels.Combine(dual, 1, dual, -1, x)
		kernels.Combine(moved, 1, moved, -1, x)
		change := kernels.Norm(moved)
		first = max(first, change)
		if change <= max(progress*first, 1e-13*kernels.Norm(x)) {
			break
		}
		kernels.Combine(free, 1, x, -1, dual)
		kernels.Combine(free, num.From[T](pull), free, 1, col.b)
		f.solve(num.Floats(free), num.Words[T]())
	}
	// Those steps need not go downhill, but a short proximal one does.
	c.step(ws, before, 0)
	if c.value(x, col) > c.value(before, col) {
		curvature := col.most + 16*c.smooth
		c.slope(dual, before, col)
		kernels.Combine(x, 1, before, num.From[T](-1/curvature), dual)
		c.step(ws, x, 0.5/curvature)
	}
}

// slope sets dst to half the gradient at x of the column's quadratic, with the smoothness penalty.
func (c *Columnwise[T]) slope(dst, x []T, col column[T]) {
	for i, v := range x {
		dst[i] = num.From[T](col.curvature(i))*v - col.b[i]
	}
	for i := 2; i < len(x); i++ {
		bend := num.From[T](c.smooth) * (x[i] - 2*x[i-1] + x[i-2])
		dst[i-2], dst[i-1], dst[i] = dst[i-2]+bend, dst[i-1]-2*bend, dst[i]+bend
	}
}

// value is the column's objective at x, with all penalties.
func (c *Columnwise[T]) value(x []T, col column[T]) float64 {
	linear, quadratic := c.penalty(x)
	for i, v := range x {
		quadratic += col.curvature(i) * num.Abs2(v)
	}
	return linear + quadratic - 2*num.Real(kernels.Dot(x, col.b))
}
