package solvers_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/cpd/cpd/bench"
	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/solvers"
	"github.com/cpd/cpd/tensor"
)

// factors is a model whose weights are inside its columns.
type factors[T tensor.Scalar] []tensor.Matrix[T]

// everyMode asks weightsIn to spread each weight evenly.
const everyMode = -1

func factorsOf[T tensor.Scalar](m *tensor.CP[T]) factors[T] {
	f := factors[T](m.Clone().Factors)
	for r, w := range m.Weights {
		ref.ScaleColumn(f[0], r, num.From[T](w))
	}
	return f
}

func (f factors[T]) rank() int { return f[0].Cols }

// longest is the mode in which the Riemannian methods keep the weights.
func (f factors[T]) longest() int { return slices.Index(ref.Shape(f), slices.Max(ref.Shape(f))) }

// entries stacks the factors, in the order of the Jacobian's columns.
func (f factors[T]) entries() (all []T) {
	for _, a := range f {
		all = append(all, a.Data...)
	}
	return all
}

// shifted returns a copy with a multiple of a step added to the entries.
func (f factors[T]) shifted(multiple float64, step []T) (g factors[T]) {
	all := plus(f.entries(), multiple, step)
	for _, a := range f {
		g, all = append(g, blas.NewMatrix(a.Rows, a.Cols, all)), all[len(a.Data):]
	}
	return g
}

// normalized returns a copy with unit columns, and the weights that they lost.
func (f factors[T]) normalized() (factors[T], []float64) {
	g, weights := f.shifted(0, nil), slices.Repeat([]float64{1}, f.rank())
	for _, a := range g {
		for r := range weights {
			norm := ref.Norm(a.Col(r))
			weights[r] *= norm
			ref.ScaleColumn(a, r, num.From[T](1/norm))
		}
	}
	return g, weights
}

// weightsIn returns the same model with unit columns in all modes but one.
func (f factors[T]) weightsIn(mode int) factors[T] {
	g, weights := f.normalized()
	for k, a := range g {
		for r, w := range weights {
			switch mode {
			case k:
				ref.ScaleColumn(a, r, num.From[T](w))
			case everyMode:
				ref.ScaleColumn(a, r, num.From[T](math.Pow(w, 1/float64(len(f)))))
			}
		}
	}
	return g
}

// tangents is the projector on the steps that are orthogonal to their column in
// every mode but the longest. With inSpan, they also stay in each factor's span.
func (f factors[T]) tangents(inSpan bool) tensor.Matrix[T] {
	unit, _ := f.normalized()
	rank, first, n := f.rank(), 0, len(f.entries())
	projector := blas.NewMatrix[T](n, n, nil)
	for k, a := range unit {
		allowed := ref.Identity[T](a.Rows)
		if inSpan {
			u, _, _ := ref.SVD(a)
			allowed = ref.Mul(u, ref.Adjoint(u))
		}
		ref.Each([]int{a.Rows, a.Rows, rank}, func(_ int, index []int) {
			x, y, r := index[0], index[1], index[2]
			entry := allowed.At(x, y)
			if k != f.longest() {
				entry -= a.At(x, r) * num.Conj(a.At(y, r))
			}
			projector.Set(first+x*rank+r, first+y*rank+r, entry)
		})
		first += len(a.Data)
	}
	return projector
}

// plus returns x + multiple × y, where y may be nil for zeros.
func plus[T tensor.Scalar](x []T, multiple float64, y []T) []T {
	sum := slices.Clone(x)
	for i, v := range y {
		sum[i] += num.From[T](multiple) * v
	}
	return sum
}

func times[T tensor.Scalar](m tensor.Matrix[T], x []T) []T { return ref.Mul(m, ref.Column(x)).Data }

// leastSquares returns the shortest x that minimises ‖j x − b‖² + damping ‖x‖².
func leastSquares[T tensor.Scalar](j tensor.Matrix[T], b []T, damping float64) []T {
	u, values, v := ref.SVD(j)
	coordinates := times(ref.Adjoint(u), b)
	for i, s := range values {
		coordinates[i] *= num.From[T](s / (s*s + damping))
		if s <= 1e-10*values[0] {
			coordinates[i] = 0
		}
	}
	num.Conjugate(v.Data)
	return times(v, coordinates)
}

// twin is a tensor of unit norm, on which a test repeats a method's steps from
// their definition, with the dense Jacobian. Its gaps are NaN.
type twin[T tensor.Scalar] struct{ x *tensor.Dense[T] }

// newTwin takes over x, and makes gaps of the given share of its entries.
func newTwin[T tensor.Scalar](x *tensor.Dense[T], missing float64) twin[T] {
	rng, squares := num.NewRand(7, 0), 0.0
	for i, v := range x.Data() {
		if rng.Float64() < missing {
			x.Data()[i] = num.From[T](math.NaN())
		} else {
			squares += num.Abs2(v)
		}
	}
	for i := range x.Data() {
		x.Data()[i] *= num.From[T](1 / math.Sqrt(squares))
	}
	return twin[T]{x}
}

// planted returns a noisy tensor of rank 3, and a start at a distance from its terms.
func planted[T tensor.Scalar](shape []int, noise, missing, distance float64, seed uint64) (twin[T], factors[T]) {
	p := bench.Random[T](shape, 3, noise, seed)
	truth := factorsOf(p.Truth).weightsIn(everyMode)
	return newTwin(p.Tensor, missing), truth.shifted(distance, ref.Normal[T](num.NewRand(seed, 1), len(truth.entries())))
}

// residual is the tensor less the model, and zero in the gaps.
func (w twin[T]) residual(f factors[T]) []T {
	residual := plus(w.x.Data(), -1, ref.Expand(nil, f))
	for i, v := range residual {
		if num.IsNaN(v) {
			residual[i] = 0
		}
	}
	return residual
}

func (w twin[T]) squaredError(f factors[T]) float64 { return math.Pow(ref.Norm(w.residual(f)), 2) }

// jacobian has rows of zeros for the gaps.
func (w twin[T]) jacobian(f factors[T]) tensor.Matrix[T] {
	j := ref.Jacobian(f)
	for i, v := range w.x.Data() {
		if num.IsNaN(v) {
			clear(j.Row(i))
		}
	}
	return j
}

// descent is minus half the gradient of the squared error.
func (w twin[T]) descent(f factors[T]) []T { return times(ref.Adjoint(w.jacobian(f)), w.residual(f)) }

// refit returns the model with the best factor for one mode, where moving it
// away from the old one costs pull times the squared distance.
func (w twin[T]) refit(f factors[T], mode int, pull float64) factors[T] {
	f = f.weightsIn(mode)
	j := w.jacobian(f)
	own := j.Block(0, len(f[:mode].entries()), j.Rows, len(f[mode].Data))
	f[mode].Data = plus(f[mode].Data, 1, leastSquares(own, w.residual(f), pull))
	return f
}

// solve runs a method of the library, and also returns the error after each iteration.
func (w twin[T]) solve(t *testing.T, start factors[T], method solvers.Method, s solvers.Settings) (res *solvers.Result[T], errors []float64) {
	t.Helper()
	s.Progress = func(it solvers.Iteration) { errors = append(errors, it.RelError) }
	res = ref.Must(ref.Must(solvers.NewProblem(w.x)).Solve(t.Context(), ref.Must(tensor.NewCP(start...)), method, &s))
	return res, errors
}

// follow fails unless the s.MaxIter iterations of a method are those of step.
func (w twin[T]) follow(t *testing.T, f factors[T], method solvers.Method, s solvers.Settings, step func(factors[T]) factors[T]) {
	t.Helper()
	res, errors := w.solve(t, f, method, s)
	if len(errors) != s.MaxIter {
		t.Fatalf("%s: %s after %d of %d iterations", method, res.Stop, len(errors), s.MaxIter)
	}
	for i, got := range errors {
		f = step(f)
		ref.Near(t, fmt.Sprintf("the error of %s after iteration %d", method, i+1), got, math.Sqrt(w.squaredError(f)), 1e-7*got)
	}
	ref.Close(t, fmt.Sprint("the model of ", method), ref.Expand(res.Model.Weights, res.Model.Factors), ref.Expand(nil, f), 1e-7)
}
