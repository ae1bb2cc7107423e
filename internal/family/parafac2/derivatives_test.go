package parafac2

import (
	"math"
	"slices"
	"testing"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/constraint"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// fixture returns a walk at a random point, on ragged slices that are its own model's plus noise.
func fixture[T num.Scalar](cols int, noise float64, gaps bool) *walk[T] {
	const rank = 3
	ws, rng := work.New(1), num.NewRand(1, 0)
	factors := ref.Factors[T](rng, []int{5, rank, cols}, rank)
	m := &tensor.Parafac2[T]{Weights: []float64{1, 1, 1}, Slices: factors[0], Columns: factors[2]}
	var x []blas.Matrix[T]
	for i := range 5 {
		m.Profiles = append(m.Profiles, ref.Mul(ref.OrthogonalFactors[T](uint64(i), []int{4 + i}, rank)[0], factors[1]))
		entries := ref.Expand(nil, m.Slice(i).Factors)
		kernels.Combine(entries, 1, entries, num.From[T](noise), ref.Normal[T](rng, len(entries)))
		if gaps {
			entries[i+1] = num.From[T](math.NaN())
		}
		x = append(x, blas.NewMatrix(4+i, cols, entries))
	}
	t := ref.Must(NewTensor(ws, x, rank))
	if gaps {
		ref.Must(t.Fill(ws, rank, 0))
	}
	return Family[T]{Rank: rank}.On(t).walkFrom(ws, t.pointOf(ws, m))
}

func along[T num.Scalar](w *walk[T], direction []float64, length float64) float64 {
	step := slices.Clone(direction)
	kernels.Scale(step, length)
	return w.Try(step).F
}

func TestDerivatives(t *testing.T) { ref.Both(t, derivatives[float64], derivatives[complex128]) }

func derivatives[T num.Scalar](t *testing.T) {
	ref.NeedLAPACK[T](t)
	const h = 1e-5
	for _, cols := range []int{3, 7} {
		w := fixture[T](cols, 0.5, true)
		v := ref.Normal[float64](num.NewRand(2, 0), len(w.Gradient()))
		ref.Near(t, "slope", 2*kernels.Dot(w.Gradient(), v), (along(w, v, h)-along(w, v, -h))/(2*h), 1e-6)

		w = fixture[T](cols, 0, false) // without a residual, the Gauss-Newton matrix is the Hessian
		v = v[:len(w.Gradient())]
		w.linearize()
		ref.Near(t, "curvature", w.Curvature(v)/((along(w, v, h)+along(w, v, -h))/(2*h*h)), 1, 1e-5)
	}
}

// shrink puts a walk under a ridge, a penalty on the mass and a learnt prior, all at once.
func shrink[T num.Scalar](w *walk[T]) {
	kernels.Scale(w.at.a.Data, 2) // or the columns of a term would all have one norm
	kernels.Scale(w.at.h.Data, 0.5)
	w.evaluate(w.at)
	ridge := constraint.HeldAt(0.5)
	ridge.Cap = w.Value().Mass
	w.shrink(shrinkage{ridge, w.problem.newPrior(w.ws)}, true)
}

func TestShrinkage(t *testing.T) { ref.Both(t, shrunkSlope[float64], shrunkSlope[complex128]) }

func shrunkSlope[T num.Scalar](t *testing.T) {
	ref.NeedLAPACK[T](t)
	const h = 1e-6
	w := fixture[T](7, 0.5, true)
	shrink(w)
	if !(w.Value().Penalty > 0.1*w.Value().Error()) {
		t.Fatalf("the penalty is too small to test: %+v", w.Value())
	}
	v := ref.Normal[float64](num.NewRand(2, 0), len(w.Gradient()))
	ref.Near(t, "slope", 2*kernels.Dot(w.Gradient(), v), (along(w, v, h)-along(w, v, -h))/(2*h), 1e-6)
}

func TestElimination(t *testing.T) { ref.Both(t, elimination[float64], elimination[complex128]) }

func elimination[T num.Scalar](t *testing.T) {
	const damping = 1e-3
	for _, cols := range []int{2, 7} {
		w := fixture[T](cols, 0.5, false)
		if cols == 7 {
			shrink(w)
		}
		w.linearize()
		for j := 0; !num.IsComplex[T]() && j < len(w.free); j += 4 {
			if inH := j >= len(w.at.a.Data) && j < len(w.at.a.Data)+len(w.at.h.Data); !inH {
				w.free[j] = 0
			}
		}
		if !w.system.factor(damping, w.free) {
			t.Fatal("the system is not positive definite")
		}
		rhs := ref.Normal[float64](num.NewRand(2, 0), len(w.free))
		x, image := slices.Clone(rhs), slices.Clone(rhs)
		w.system.solve(x)
		w.system.apply(image, x)
		kernels.Combine(image, 1, image, damping, x)
		kernels.Hadamard(image, image, w.free)
		kernels.Hadamard(rhs, rhs, w.free)
		ref.Close(t, "the system times its solution", image, rhs, 1e-8)
	}
}
