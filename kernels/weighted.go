package kernels

import (
	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
)

// WeightedResidual is [Residual] with each squared entry times its weight in w.
// A complex entry of w holds the weight in both parts, so that real kernels apply it.
func WeightedResidual[T blas.Scalar](ws *Workspace, x, w []T, weights []float64, factors []blas.Matrix[T]) float64 {
	defer work.Scope(ws).End()
	require(len(w) == len(x))
	p := newPlan(ws, x, factors, fuseNever)
	p.weigh(ws, weights)
	p.entryWeights = w
	return p.pass(ws, job{residual: true}, blas.Matrix[T]{}).squares
}

// WeightedResidualGradient is [ResidualGradient] with each entry of the
// residual times its weight in w. It returns [WeightedResidual].
func WeightedResidualGradient[T blas.Scalar](ws *Workspace, dst []blas.Matrix[T], x, w []T, weights []float64, factors []blas.Matrix[T]) float64 {
	defer work.Scope(ws).End()
	require(len(w) == len(x))
	p := newPlan(ws, x, factors, fuseDerived)
	p.weigh(ws, weights)
	p.entryWeights = w
	return p.gradient(ws, job{residual: true, rows: true, cols: true}, dst)
}

// WeightedGaussNewton computes dst = JᴴWJ v, for the Jacobian J of the model in
// its factors, and the weights w of [WeightedResidual]. v has the factors' sizes.
func WeightedGaussNewton[T blas.Scalar](ws *Workspace, dst []blas.Matrix[T], w []T, v, factors []blas.Matrix[T]) {
	defer work.Scope(ws).End()
	require(len(v) == len(factors))
	p := newPlan(ws, w, factors, fuseNever)
	for g := range p.merged {
		p.moved[g] = khatriRaoDerivative(ws, p.group(g), v[p.edges[g]:p.edges[g+1]], p.rank)
	}
	p.moved[back] = transposed(ws, p.moved[back])
	p.gradient(ws, job{tangent: true, rows: true, cols: true}, dst)
}

// khatriRaoDerivative takes the change in the factors' Khatri-Rao product as they move along v.
func khatriRaoDerivative[T blas.Scalar](ws *Workspace, factors, v []blas.Matrix[T], rank int) blas.Matrix[T] {
	sum := work.Matrix[T](ws, rowProduct(factors), rank)
	defer work.Scope(ws).End()
	term, mixed := work.Matrix[T](ws, sum.Rows, rank), work.Matrices[T](ws, len(factors))
	clear(sum.Data)
	for k := range factors {
		copy(mixed, factors)
		mixed[k] = v[k]
		KhatriRao(term, mixed)
		Combine(sum.Data, 1, sum.Data, 1, term.Data)
	}
	return sum
}

// weighMatrix sets dst to e times the weights, entry by entry. Only w may have padding. dst may be e.
func weighMatrix[T blas.Scalar](dst, e, w blas.Matrix[T]) {
	if w.Cols == w.Stride {
		n := e.Rows * e.Cols
		weighRun(dst.Data[:n], e.Data[:n], w.Data[:n])
		return
	}
	for i := range w.Rows {
		weighRun(dst.Row(i), e.Row(i), w.Row(i))
	}
}

func weighRun[T blas.Scalar](dst, e, w []T) { Hadamard(num.Floats(dst), num.Floats(e), num.Floats(w)) }
