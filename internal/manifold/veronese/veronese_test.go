package veronese

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/optim"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/lapack"
	"github.com/cpd/cpd/tensor"
)

func randomPoint[T num.Scalar](rng *rand.Rand, n, d, rank int) *Point[T] {
	p := NewPoint[T](work.New(1), n, d, rank)
	p.Randomize(rng)
	num.FillNormal(rng, p.Weights)
	return p
}

// eachCase gives a point, and a tensor that is far from it.
func eachCase[T num.Scalar](test func(rng *rand.Rand, target *Target[T], p *Point[T])) {
	for _, c := range [][3]int{{4, 2, 1}, {5, 3, 2}, {3, 4, 4}, {3, 5, 3}} {
		rng := num.NewRand(1, 0)
		x := ref.Must(tensor.NewSymmetric[T](c[0], c[1]))
		num.FillNormal(rng, x.Data())
		kernels.Scale(num.Floats(x.Data()), 1/x.Norm())
		test(rng, NewTarget(x.Data(), c[0], c[1]), randomPoint[T](rng, c[0], c[1], c[2]))
	}
}

func along(step []float64, h float64) []float64 {
	step = slices.Clone(step)
	kernels.Scale(step, h)
	return step
}

func expanded[T num.Scalar](p *Point[T]) []T {
	return ref.Expand(p.Weights, slices.Repeat([]blas.Matrix[T]{p.columns(blas.Trans)}, p.Order))
}

func TestNewtonDerivatives(t *testing.T) {
	ref.Both(t, testNewtonDerivatives[float64], testNewtonDerivatives[complex128])
}

func testNewtonDerivatives[T num.Scalar](t *testing.T) {
	eachCase(func(rng *rand.Rand, target *Target[T], p *Point[T]) {
		m := NewNewton(target, p)
		for range 3 {
			const h = 1e-4
			step := ref.Normal[float64](rng, len(m.Gradient()))
			ahead, behind := m.Try(along(step, h)).F, m.Try(along(step, -h)).F
			ref.Near(t, "slope", 2*kernels.Dot(m.Gradient(), step), (ahead-behind)/(2*h), 1e-4)
			ref.Near(t, "curvature", 2*m.Curvature(step), (ahead-2*m.Value().F+behind)/(h*h), 1e-3)
		}
	})
}

func TestGaussNewtonDerivatives(t *testing.T) {
	ref.Both(t, testGaussNewtonDerivatives[float64], testGaussNewtonDerivatives[complex128])
}

func testGaussNewtonDerivatives[T num.Scalar](t *testing.T) {
	eachCase(func(rng *rand.Rand, target *Target[T], p *Point[T]) {
		const h = 1e-6
		m := NewGaussNewton(target, p, nil).(*gaussNewton[T])
		size := len(m.Gradient())
		jacobian := blas.NewMatrix[float64](size, len(num.Floats(expanded(p))), nil) // transposed
		for i, g := range m.Gradient() {
			axis := make([]float64, size)
			axis[i] = h
			ahead, there := m.Try(axis).F, num.Floats(expanded(m.next))
			ref.Near(t, "slope", 2*g, (ahead-m.Try(along(axis, -1)).F)/(2*h), 1e-7)
			kernels.Combine(jacobian.Row(i), 0.5/h, there, -0.5/h, num.Floats(expanded(m.next)))
		}
		hessian, step := ref.Mul(jacobian, ref.Adjoint(jacobian)), ref.Normal[float64](rng, size)
		ref.Near(t, "curvature", m.Curvature(step), kernels.Dot(step, ref.Mul(hessian, ref.Column(step)).Data), 1e-6)
		m.Newton(step)
		ref.Close(t, "Newton step", ref.Mul(hessian, ref.Column(along(step, -1))).Data, m.Gradient(), 1e-6)
		values := ref.Must(lapack.SingularValues(jacobian))
		ref.Near(t, "condition", Condition(m.point)*values[size-1], 1, 1e-5)
	})
}

// With a large residual, only the exact Hessian squares the gradient at each step.
func TestNewtonConvergesQuadratically(t *testing.T) {
	eachCase(func(rng *rand.Rand, target *Target[float64], p *Point[float64]) {
		p = p.Leading(1)
		m := NewNewton(target, p)
		optim.TrustRegion(&optim.Monitor{Space: p.ws, Rule: optim.Rule{}.WithDefaults()}, m)
		step := ref.Normal[float64](rng, len(m.Gradient()))
		m.Try(along(step, 0.02/ref.Norm(step)))
		m.Accept()
		for range 3 {
			before := ref.Norm(m.Gradient())
			m.Newton(step)
			m.Try(step)
			m.Accept()
			if after := ref.Norm(m.Gradient()); after > math.Max(10*before*before, 1e-15) || m.Value().F < 0.1 {
				t.Fatalf("the gradient went from %g to %g, at value %g", before, after, m.Value().F)
			}
		}
	})
}
