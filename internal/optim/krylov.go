package optim

import (
	"math"

	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/kernels"
)

// Operator is a symmetric positive semi-definite matrix with an approximate inverse.
type Operator interface {
	Apply(dst, v []float64)
	Precondition(dst, v []float64)
}

// ConjugateGradients solves A x = −g from zero, until the residual
// has fallen by tol in the preconditioner's norm. It reports whether it did so
// within the given number of steps; x is a descent direction either way.
func ConjugateGradients(ws *work.Space, a Operator, x, g []float64, tol float64, steps int) bool {
	defer work.Scope(ws).End()
	n := len(x)
	residual, z, direction, image := work.Slice[float64](ws, n), work.Slice[float64](ws, n), work.Zeros[float64](ws, n), work.Slice[float64](ws, n)
	clear(x)
	kernels.Combine(residual, -1, g, 0, g)
	previous, goal := math.Inf(1), 0.0
	for step := 0; ; step++ {
		a.Precondition(z, residual)
		size := kernels.Dot(residual, z)
		if step == 0 {
			goal = tol * tol * size
		}
		if size <= goal || step == steps || work.Err(ws) != nil {
			return size <= goal
		}
		kernels.Combine(direction, 1, z, size/previous, direction)
		a.Apply(image, direction)
		curvature := kernels.Dot(direction, image)
		if !(curvature > 0) {
			return false
		}
		kernels.Combine(x, 1, x, size/curvature, direction)
		kernels.Combine(residual, 1, residual, -size/curvature, image)
		previous = size
	}
}

const (
	// The relative changes in an eigenvalue at which it has converged: finely, and roughly.
	eigenTol, roughEigenTol = 1e-8, 1e-2
	// EigenSteps is the most steps that [SmallestEigenvalue] makes.
	EigenSteps = 1000
)

// SmallestEigenvalue runs the locally optimal preconditioned conjugate
// gradient method from x, which it overwrites. With an exact inverse that
// converges as Lanczos on the inverse does, but any approximate one will do.
// It returns zero once the eigenvalue is known to be below floor.
func SmallestEigenvalue(ws *work.Space, a Operator, x []float64, floor float64) float64 {
	return SmallestEigenvalueWithin(ws, a, x, floor, EigenSteps, EigenSteps)
}

// SmallestEigenvalueWithin is [SmallestEigenvalue] within the most steps, and so an upper bound. After the fine
// steps, it goes on only while the value still falls fast: the last digits in a cluster take hundreds more.
func SmallestEigenvalueWithin(ws *work.Space, a Operator, x []float64, floor float64, fine, most int) float64 {
	defer work.Scope(ws).End()
	n := len(x)
	// Each vector is held with its image under A behind it.
	var basis [3][]float64 // the iterate, the preconditioned residual, the last step
	for i := range basis {
		basis[i] = work.Zeros[float64](ws, 2*n)
	}
	iterate, search, last := basis[0], basis[1], basis[2]
	a.Precondition(iterate[:n], x)
	kernels.Scale(iterate, 1/kernels.Norm(iterate[:n]))
	a.Apply(iterate[n:], iterate[:n])
	value := kernels.Dot(iterate[:n], iterate[n:])
	for step, stalled := 0, 0; step < most && stalled < 2 && value > floor && work.Err(ws) == nil; step++ {
		kernels.Combine(x, 1, iterate[n:], -value, iterate[:n])
		a.Precondition(search[:n], x)
		size := 2
		if step > 0 && orthonormalize(last, n, basis[:1]) {
			size = 3
		} else {
			clear(last)
		}
		if !orthonormalize(search, n, [][]float64{iterate, last}) {
			break
		}
		a.Apply(search[n:], search[:n])
		var small [3][3]float64
		for i := range size {
			for j := range i + 1 {
				small[i][j] = kernels.Dot(basis[i][:n], basis[j][n:])
				small[j][i] = small[i][j]
			}
		}
		c := lowestEigenvector(small, size)
		kernels.Combine(last, c[1], search, c[2], last)
		kernels.Combine(iterate, c[0], iterate, 1, last)
		before := value
		value = kernels.Dot(iterate[:n], iterate[n:]) / kernels.SumSquares(iterate[:n])
		stalled++
		if fall := before - value - floor/1e3; fall > roughEigenTol*value || step < fine && fall > eigenTol*value {
			stalled = 0
		}
	}
	if !(value > floor) {
		return 0
	}
	return value
}

// orthonormalize makes the first n entries of v a unit vector orthogonal to
// those of others, and reports false if nothing is left of it.
func orthonormalize(v []float64, n int, others [][]float64) bool {
	before := kernels.Norm(v[:n])
	for _, u := range others {
		kernels.Combine(v, 1, v, -kernels.Dot(u[:n], v[:n]), u)
	}
	norm := kernels.Norm(v[:n])
	if !(norm > 1e-8*before) {
		return false
	}
	kernels.Scale(v, 1/norm)
	return true
}

// lowestEigenvector diagonalises the leading n×n block of a by Jacobi
// rotations, which resolve a small eigenvalue beside large ones.
func lowestEigenvector(a [3][3]float64, n int) [3]float64 {
	vectors := [3][3]float64{{1}, {1: 1}, {2: 1}} // as rows
	for range 6 {
		for p := range n {
			for q := range p {
				if a[p][q]*a[p][q] <= 1e-32*math.Abs(a[p][p]*a[q][q]) {
					continue
				}
				theta := (a[q][q] - a[p][p]) / (2 * a[p][q])
				t := math.Copysign(1, theta) / (math.Abs(theta) + math.Sqrt(theta*theta+1))
				c := 1 / math.Sqrt(t*t+1)
				rotate := func(x, y *float64) { *x, *y = c*(*x-t**y), c*(t**x+*y) }
				for k := range n {
					rotate(&a[k][p], &a[k][q])
				}
				for k := range n {
					rotate(&a[p][k], &a[q][k])
					rotate(&vectors[p][k], &vectors[q][k])
				}
			}
		}
	}
	lowest := 0
	for i := range n {
		if a[i][i] < a[lowest][lowest] {
			lowest = i
		}
	}
	return vectors[lowest]
}
