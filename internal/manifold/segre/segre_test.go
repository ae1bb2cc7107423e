package segre

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/internal/data/dense"
	"github.com/cpd/cpd/internal/optim"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/lapack"
)

// eachCase covers modes shorter and longer than the rank, a mode of one, and orders 3 to 5.
func eachCase[T num.Scalar](t *testing.T, test func(t *testing.T, rng *rand.Rand, p *Point[T])) {
	for _, c := range []struct {
		shape []int
		rank  int
	}{{[]int{4, 5, 3}, 1}, {[]int{7, 6, 9}, 3}, {[]int{4, 5, 4}, 5}, {[]int{3, 1, 6, 5}, 3}, {[]int{3, 4, 2, 3, 5}, 4}, {[]int{9, 5, 6}, 9}} {
		t.Run(fmt.Sprint(c), func(t *testing.T) {
			rng := num.NewRand(7, 0)
			p := NewPoint[T](work.New(1), c.shape, c.rank)
			p.Randomize(rng)
			kernels.Scale(p.Weights, 1/kernels.Norm(p.Weights))
			test(t, rng, p)
		})
	}
}

func tangent[T num.Scalar](rng *rand.Rand, p *Point[T]) Stack[T] {
	v := p.Direction()
	num.FillNormal(rng, v.Data)
	p.Project(v)
	kernels.Scale(v.Floats(), 1/kernels.Norm(v.Data))
	return v
}

func TestGradient(t *testing.T) { ref.Both(t, testGradient[float64], testGradient[complex128]) }

func testGradient[T num.Scalar](t *testing.T) {
	eachCase(t, func(t *testing.T, rng *rand.Rand, p *Point[T]) {
		x := ref.Normal[T](rng, num.Product(p.Shape))
		o := NewObjective(dense.Of(x, p.Shape), 1e-8)
		explicit, expanded := p.Direction(), p.Direction()
		first, second := o.Evaluate(p, explicit), o.Evaluate(p, expanded)
		if second.Noise <= first.Noise {
			t.Fatal("the second evaluation did not expand the square")
		}
		ref.Near(t, "expanded value", second.F, first.F, 1e-14)
		ref.Close(t, "expanded gradient", expanded.Data, explicit.Data, 1e-13)

		const h = 1e-6
		v, q := tangent(rng, p), p.Similar()
		slope := 2 * kernels.Dot(explicit.Floats(), v.Floats())
		kernels.Scale(v.Floats(), h)
		q.Retract(p, v, true)
		ahead := o.Value(q).F
		kernels.Scale(v.Floats(), -1)
		q.Retract(p, v, true)
		ref.Near(t, "slope", (ahead-o.Value(q).F)/(2*h), slope, 1e-8)
	})
}

func TestSystem(t *testing.T) { ref.Both(t, testSystem[float64], testSystem[complex128]) }

func testSystem[T num.Scalar](t *testing.T) {
	eachCase(t, func(t *testing.T, rng *rand.Rand, p *Point[T]) {
		j := ref.Jacobian(p.Modes)
		product := func(v Stack[T]) Stack[T] {
			return p.View(num.Floats(ref.Mul(ref.Adjoint(j), ref.Mul(j, ref.Column(v.Data))).Data))
		}
		h := NewHessian(p, data.Unweighted[T]{})
		h.MoveTo(p)
		b, x := tangent(rng, p), p.Direction()
		h.Apply(x, b)
		ref.Close(t, "Hessian product", x.Data, product(b).Data, 1e-13)

		s, iterated := NewSystem(h), p.Direction()
		s.Factor(0, 0)
		s.Solve(x, b)
		NewInSpans(p, 1e-13, 1000).Solve(iterated, b)
		ref.Close(t, "solution by iterating in the spans", iterated.Data, x.Data, 1e-9)
		for _, damping := range [][2]float64{{0, 0}, {0.1, 0.7}} {
			if s.Factor(damping[0], damping[1]) == 0 {
				t.Fatal("no factorisation")
			}
			s.Solve(x, b)
			back := product(x)
			for k, m := range back.Modes {
				shift := damping[1]
				if k == p.Lead {
					shift = damping[0]
				}
				kernels.Combine(m.Data, 1, m.Data, num.From[T](shift), x.Modes[k].Data)
			}
			p.Project(back)
			ref.Close(t, "right side from the solution", back.Data, b.Data, 1e-10)
			solution := slices.Clone(x.Data)
			p.Project(x)
			ref.Close(t, "tangent part of the solution", x.Data, solution, 1e-13)
		}
	})
}

func TestCondition(t *testing.T) { ref.Both(t, testCondition[float64], testCondition[complex128]) }

func testCondition[T num.Scalar](t *testing.T) {
	eachCase(t, func(t *testing.T, _ *rand.Rand, p *Point[T]) {
		columns := ref.Jacobian(p.Modes)
		for i := range columns.Rows { // J times the projector on the tangent space
			num.Conjugate(columns.Row(i))
			p.Project(p.View(num.Floats(columns.Row(i))))
		}
		values := ref.Must(lapack.SingularValues(columns))
		want := 1 / values[p.Rank*(num.Sum(p.Shape)-len(p.Shape)+1)-1]
		ref.Near(t, "condition number", Condition(p, nil), want, 1e-6*want)

		h := NewHessian(p, data.Unweighted[T]{})
		h.MoveTo(p)
		jacobi := NewJacobi(h)
		jacobi.Factor(0)
		ref.Near(t, "condition number without a factorisation", condition[T](p, jacobi, data.Unweighted[T]{}, optim.EigenSteps, optim.EigenSteps), want, 1e-4*want)
		ref.Near(t, "condition number with a solver at hand", Condition[T](p, jacobi), want, 1e-4*want)
		if p.Rank > 1 {
			for k := 1; k < len(p.Shape); k++ {
				for i := range p.Shape[k] {
					p.Modes[k].Set(i, 1, p.Modes[k].At(i, 0))
				}
			}
			p.Refresh()
			if kappa := Condition(p, nil); !math.IsInf(kappa, 1) {
				t.Fatalf("terms that share their vectors have condition %v", kappa)
			}
		}
	})
}

func TestRetraction(t *testing.T) { ref.Both(t, testRetraction[float64], testRetraction[complex128]) }

// Each term is compared with a truncated HOSVD of the dense sum, by SVD.
func testRetraction[T num.Scalar](t *testing.T) {
	eachCase(t, func(t *testing.T, rng *rand.Rand, p *Point[T]) {
		v, q := tangent(rng, p), p.Similar()
		term := func(s Stack[T], i int) (factors []blas.Matrix[T]) {
			for _, m := range s.Modes {
				factors = append(factors, ref.Column(m.Col(i)))
			}
			return factors
		}
		for _, sequential := range []bool{true, false} {
			q.Retract(p, v, sequential)
			for i := range p.Rank {
				sum := ref.Expand(p.Weights[i:], term(p.Stack, i))
				for k := range p.Shape {
					varied := term(p.Stack, i)
					varied[k] = term(v, i)[k]
					kernels.Combine(sum, 1, sum, 1, ref.Expand(nil, varied))
				}
				want := sum
				for k := range p.Shape {
					source := sum
					if sequential {
						source = want
					}
					u, _, _, err := lapack.SVD(ref.Unfold(source, p.Shape, k))
					if err != nil {
						t.Fatal(err)
					}
					leading := ref.Column(u.Col(0))
					want, _ = ref.ModeProduct(want, p.Shape, k, ref.Mul(leading, ref.Adjoint(leading)))
				}
				ref.Close(t, "retracted term", ref.Expand(q.Weights[i:], term(q.Stack, i)), want, 1e-11)
			}
		}
	})
}
