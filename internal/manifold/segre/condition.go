package segre

import (
	"math"
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/internal/optim"
	"github.com/cpd/cpd/kernels"
)

// MostUnknowns is the largest Schur complement that is built unasked. Beyond
// it, conjugate gradients are the faster way, and the matrix would be large.
const MostUnknowns = 2000

// Condition returns the condition number of a point with unit columns: the
// inverse of the smallest singular value of its Jacobian on the tangent space.
// It is infinite where that is zero to rounding, from about 1e7 on.
//
// factored, which may be nil, is a system factored at or near p. It only speeds
// up the eigenvalue iteration, so the result does not depend on it.
func Condition[T num.Scalar](p *Point[T], factored Solver[T]) float64 {
	defer work.Scope(p.ws).End()
	switch {
	case p.Rank == 1:
		return 1
	case (factored == nil || reducingPays(p.Shape, p.Rank)) && Identifiable(p.Shape, p.Rank):
		p, _ = p.reduced()
		factored = nil
	}
	return condition(p, factored, data.Unweighted[T]{}, optim.EigenSteps, optim.EigenSteps)
}

// reducingPays reports whether factoring anew costs less than the iteration spends on the rows beyond the rank.
func reducingPays(shape []int, rank int) bool {
	const flopsPerRow = 100 // times the squared rank, over a usual number of steps
	beyond, unknowns := 0, Unknowns(shape, rank)
	for _, n := range shape {
		beyond += max(n-rank, 0)
	}
	return unknowns <= MostUnknowns && math.Pow(float64(unknowns), 3)/3 < flopsPerRow*float64(beyond)*float64(rank*rank)
}

// WeightedCondition is the condition number under a metric, scaled so that
// weights or gaps which fall evenly leave it as it is. It is never below the
// plain one, which the caller passes. For scattered weights it would tell only of the thinnest row, and is not found.
// Each step is a pass over the tensor, so for a large one it is a lower bound, within a few percent.
func WeightedCondition[T num.Scalar](p *Point[T], metric data.Metric[T], plain float64) float64 {
	const fineWork = 2e9
	return weightedCondition(p, metric, plain, passesWithin(p, metric, fineWork), optim.EigenSteps)
}

// BriefCondition is a lower bound on [WeightedCondition], from few passes over the tensor.
func BriefCondition[T num.Scalar](p *Point[T], metric data.Metric[T], plain float64) float64 {
	const briefWork = 4e7
	passes := passesWithin(p, metric, briefWork)
	return weightedCondition(p, metric, plain, passes, passes)
}

// passesWithin is the number of products with the Hessian that some work pays for, and at least enough for an eigenvalue far below the others to show.
func passesWithin[T num.Scalar](p *Point[T], metric data.Metric[T], allowed float64) int {
	const least = 12
	return max(least, int(allowed/p.productWork(metric)))
}

func weightedCondition[T num.Scalar](p *Point[T], metric data.Metric[T], plain float64, fine, most int) float64 {
	if metric.Evenness() == data.Even || metric.Evenness() == data.Scattered || math.IsInf(plain, 1) {
		return plain
	}
	defer work.Scope(p.ws).End()
	return max(plain, math.Sqrt(metric.Mean())*condition(p, nil, metric, fine, most))
}

func condition[T num.Scalar](p *Point[T], factored Solver[T], metric data.Metric[T], fine, most int) float64 {
	if !Identifiable(p.Shape, p.Rank) {
		return math.Inf(1)
	}
	h := NewHessian(p, metric)
	h.MoveTo(p)
	const floor = 4 * num.Eps
	if factored == nil {
		factored = preconditioner(h, floor)
	}
	if factored == nil {
		return math.Inf(1)
	}
	start := p.Direction()
	num.FillNoise(start.Data)
	p.Project(start)
	smallest := optim.SmallestEigenvalueWithin(p.ws, work.Keep(p.ws, Operator[T]{Hessian: h, Preconditioner: factored, Tangent: true}), start.Floats(), floor*float64(p.Rank), fine, most)
	if smallest == 0 {
		return math.Inf(1)
	}
	return 1 / math.Sqrt(smallest)
}

func preconditioner[T num.Scalar](h *Hessian[T], floor float64) Solver[T] {
	if Unknowns(h.At.Shape, h.At.Rank) > MostUnknowns {
		jacobi := NewJacobi(h)
		jacobi.Factor(0)
		return jacobi
	}
	system := NewSystem(h)
	pivot := system.Factor(0, 0)
	if pivot*pivot <= floor {
		return nil
	}
	return system
}

// AngularVariances returns the Cramér-Rao bound on the squared angle of each
// column, by mode and term, under noise of unit variance. It is the trace of
// that column's block of the inverse Hessian, over the squared weight.
func AngularVariances[T num.Scalar](p *Point[T]) [][]float64 {
	defer work.Scope(p.ws).End()
	q, _ := p.reduced()
	h := NewHessian(q, data.Unweighted[T]{})
	h.MoveTo(q)
	system, column, inverse := NewSystem(h), q.Direction(), q.Square()
	regular := Identifiable(p.Shape, p.Rank) && system.Factor(0, 0) > 1e-8
	variances := make([][]float64, len(p.Shape))
	for k, a := range q.Modes {
		variances[k] = slices.Repeat([]float64{math.Inf(1)}, p.Rank)
		if !regular {
			continue
		}
		// Each direction outside the factor's span adds the same.
		outside := linalg.NewInverse[T](p.ws, p.Rank)
		outside.SetSafely(h.Gamma(k, k), 0)
		linalg.SetIdentity(inverse)
		outside.Apply(p.ws, inverse, inverse)
		for i, w := range p.Weights {
			trace, vector := float64(p.Shape[k]-a.Rows)*num.Real(inverse.At(i, i)), a.Col(i)
			for x := 0; x < a.Rows && work.Err(p.ws) == nil; x++ {
				clear(column.Data)
				for y, v := range vector { // axis x, less its part along the vector
					column.Modes[k].Set(y, i, -v*num.Conj(vector[x]))
				}
				column.Modes[k].Row(x)[i]++
				system.Solve(column, column)
				solution := column.Modes[k].Col(i)
				trace += num.Real(solution[x] - vector[x]*kernels.Dot(vector, solution))
			}
			if w > 0 {
				variances[k][i] = max(trace, 0) / w / w
			}
		}
	}
	return variances
}

// reduced takes the point whose long factors are the R of their QR, and each mode's
// Q, which is empty for the others. It has the same condition number and lead mode.
func (p *Point[T]) reduced() (q *Point[T], spans []blas.Matrix[T]) {
	shape := work.Objects[int](p.ws, len(p.Shape))
	for k, n := range p.Shape {
		shape[k] = min(n, p.Rank)
	}
	q, spans = NewPoint[T](p.ws, shape, p.Rank), work.Matrices[T](p.ws, len(shape))
	q.Lead = p.Lead
	clear(spans)
	copy(q.Weights, p.Weights)
	for k, a := range p.Modes {
		if a.Rows <= p.Rank {
			q.Modes[k].CopyFrom(a)
			continue
		}
		spans[k] = work.Clone(p.ws, a)
		linalg.Orthonormalize(p.ws, spans[k])
		linalg.Inner(p.ws, q.Modes[k], spans[k], a)
	}
	q.Refresh()
	return q, spans
}
