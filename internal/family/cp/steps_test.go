package cp

import (
	"slices"
	"testing"

	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/internal/data/dense"
	"github.com/cpd/cpd/internal/manifold/segre"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/lapack"
	"github.com/cpd/cpd/tensor"
)

// walkAt returns a walk at a random point, and the Hessian there from the dense Jacobian.
func walkAt[T tensor.Scalar](shape []int, orthogonal bool) (factorWalk[T], tensor.Matrix[T]) {
	rng := num.NewRand(1, 0)
	p := segre.NewPoint[T](work.New(1), shape, 3)
	p.Randomize(rng)
	if orthogonal {
		linalg.Orthonormalize(nil, p.Modes[0])
	}
	copy(p.Weights, []float64{0.3, 0.5, 0.9})
	x := ref.Normal[T](rng, num.Product(shape))
	r := &run[T]{objective: segre.NewObjective(dense.Of(x, shape), 0)}
	walk := r.factorWalk(p)
	walk.Linearize()
	j := ref.Jacobian(p.Modes)
	return walk, ref.Mul(ref.Adjoint(j), j)
}

func TestDampedSteps(t *testing.T) {
	ref.Both(t, testDampedSteps[float64], testDampedSteps[complex128])
}

func testDampedSteps[T tensor.Scalar](t *testing.T) {
	for _, shape := range [][]int{{5, 4}, {5, 2, 6}, {4, 3, 5, 3}, {3, 4, 2, 3, 4}} {
		for _, orthogonal := range []bool{false, true} {
			walk, hessian := walkAt[T](shape, orthogonal)
			const damping = 0.01
			linalg.AddDiagonal(hessian, damping)
			want := slices.Clone(walk.Grad.Data)
			ref.Must(0, lapack.Solve(hessian, ref.Column(want)))
			fast := newFastSystem[T](true)(walk.Hessian)
			if fast.(fastSystem[T]).invertible() == orthogonal {
				t.Fatal("fLM-b chose the wrong form")
			}
			for name, system := range map[string]dampedSystem[T]{"dgn": newWholeSystem(walk.Hessian), "flm-a": newFastSystem[T](false)(walk.Hessian), "flm-b": fast} {
				got := walk.Point.View(slices.Clone(walk.Gradient()))
				if !system.SolveDamped(got, damping) {
					t.Fatal(name, "failed")
				}
				ref.Close(t, name, got.Data, want, 1e-11)
			}
		}
	}
}

func TestMinimumNormStep(t *testing.T) {
	ref.Both(t, testMinimumNormStep[float64], testMinimumNormStep[complex128])
}

func testMinimumNormStep[T tensor.Scalar](t *testing.T) {
	walk, vectors := walkAt[T]([]int{5, 3, 4, 4}, false)
	values := ref.Must(lapack.EigenHermitian(vectors))
	coordinates := ref.Mul(ref.Adjoint(vectors), ref.Column(walk.Grad.Data))
	for i, v := range values {
		if coordinates.Data[i] /= num.From[T](-v); v < 1e-10 {
			coordinates.Data[i] = 0
		}
	}
	tangent, step := segre.NewHessian(walk.Point, data.Unweighted[T]{}), make([]float64, len(walk.Gradient()))
	minimumNorm[T]{walk, walk.Point.Similar(), tangent, segre.NewSystem(tangent)}.Newton(step)
	ref.Close(t, "step", num.View[T](step), ref.Mul(vectors, coordinates).Data, 1e-11)
}
