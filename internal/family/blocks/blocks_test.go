package blocks

import (
	"math"
	"slices"
	"testing"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data/weighted"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

var testShape, testRanks = []int{9, 4, 7, 3}, [][]int{{2, 3, 2, 1}, {2, 2, 1, 1}, {1, 2, 2, 2}}

func randomWalk[T num.Scalar](gaps bool) (*walk[T], *tensor.Dense[T]) {
	rng := num.NewRand(1, 2)
	x := ref.Must(tensor.FromSlice(ref.Normal[T](rng, num.Product(testShape)), testShape...))
	for i := 0; gaps && i < len(x.Data()); i += 1 + rng.IntN(5) {
		x.Data()[i] = num.From[T](math.NaN())
	}
	p := newPoint[T](work.New(1), newLayout(testRanks), testShape)
	starter[T]{rng: rng}.random(p)
	p.lift()
	return newWalk(ref.Must(weighted.Open(x)), p), x
}

// residual is the model after a step less the tensor, by the naive mode products, with zeros in the gaps.
func residual[T num.Scalar](w *walk[T], x *tensor.Dense[T], step []float64, length float64) []T {
	scaled := slices.Clone(step)
	kernels.Scale(scaled, length)
	w.Try(scaled)
	r := make([]T, len(x.Data()))
	for _, t := range w.next.model(1).Terms {
		entries, shape := t.Core.Data(), t.Ranks()
		for k, f := range t.Factors {
			entries, shape = ref.ModeProduct(entries, shape, k, f)
		}
		kernels.Combine(r, 1, r, 1, entries)
	}
	for i, v := range x.Data() {
		r[i] -= v / num.From[T](w.x.Describe().CallerNorm())
		if num.IsNaN(v) {
			r[i] = 0
		}
	}
	return r
}

func TestDerivatives(t *testing.T) {
	ref.Both(t, testDerivatives[float64], testDerivatives[complex128])
}

func testDerivatives[T num.Scalar](t *testing.T) {
	const h = 1e-6
	for _, gaps := range []bool{false, true} {
		w, x := randomWalk[T](gaps)
		rng := num.NewRand(3, 4)
		tangent := func() (step, image []float64) {
			v := w.at.view(ref.Normal[float64](rng, len(w.Gradient())))
			for k, f := range v.factors {
				w.hessian.project(f, f, k)
			}
			step = num.Floats(v.all)
			image = num.Floats(residual(w, x, step, h))
			kernels.Combine(image, 0.5/h, image, -0.5/h, num.Floats(residual(w, x, step, -h)))
			return step, image
		}
		u, ju := tangent()
		v, jv := tangent()
		r, hv := num.Floats(residual(w, x, u, 0)), make([]float64, len(v))
		w.hessian.Apply(hv, v)
		ref.Near(t, "value", w.Value().F, kernels.SumSquares(r), 1e-12)
		ref.Near(t, "slope", kernels.Dot(w.Gradient(), u), kernels.Dot(r, ju), 1e-6)
		ref.Near(t, "Gauss-Newton product", kernels.Dot(u, hv), kernels.Dot(ju, jv), 1e-5)
	}
}

func TestSystemInvertsTheHessian(t *testing.T) {
	ref.Both(t, testSystem[float64], testSystem[complex128])
}

func testSystem[T num.Scalar](t *testing.T) {
	w, _ := randomWalk[T](false)
	w.hard = true
	step, image := slices.Clone(w.Gradient()), slices.Clone(w.Gradient())
	if !w.Damped(step, 1e-3) {
		t.Fatal("not factored")
	}
	w.hessian.Apply(image, step)
	kernels.Scale(image, -1)
	ref.Close(t, "gradient", image, w.Gradient(), 1e-10)
}
