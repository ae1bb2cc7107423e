package coupled

import (
	"math"
	"strings"
	"testing"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/constraint"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/internal/data/weighted"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/manifold/segre"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// layouts have a shared mode, a chain with a factor twice in one part, and a part with no mode of its own.
var layouts = map[string][]string{"pair": {"abc", "ad"}, "chain": {"aabf", "bcd", "de"}, "all shared": {"abc", "ab"}}

// eachPoint visits a random point, with an absent term, on random data of each layout.
func eachPoint[T num.Scalar](t *testing.T, missing float64, visit func(*testing.T, *run[T], *point[T])) {
	for name, layout := range layouts {
		if num.IsComplex[T]() && name == "all shared" {
			continue
		}
		t.Run(name, func(t *testing.T) {
			rng, shapes, names := num.NewRand(1, 2), make([][]int, len(layout)), make([][]string, len(layout))
			for i, modes := range layout {
				names[i] = strings.Split(modes, "")
				for _, letter := range modes {
					shapes[i] = append(shapes[i], map[rune]int{'a': 5, 'b': 4, 'c': 2, 'd': 6, 'e': 3, 'f': 2}[letter])
				}
			}
			problem := &Problem[T]{Family: ref.Must(New[T](shapes, names, 3, nil)), Kept: 1}
			for i := range shapes {
				shape := problem.Family.Shape(i)
				entries := ref.Normal[T](rng, num.Product(shape))
				for j := range entries {
					if rng.Float64() < missing {
						entries[j] = num.From[T](math.NaN())
					}
				}
				problem.Parts = append(problem.Parts, Part[T]{X: ref.Must(weighted.Open(ref.Must(tensor.FromSlice(entries, shape...)))), Share: 0.2 + 0.3*float64(i)})
			}
			r := problem.newRun(work.New(1), new(family.Settings), 0)
			p := newPoint[T](r.ws, &r.Layout, r.Rank)
			num.FillNormal(rng, p.Data)
			p.present.Set(1, 2, 0)
			p.normalize()
			visit(t, r, p)
		})
	}
}

// residuals are those of the point plus a multiple of v, entry by entry, each times the root of its weight.
func residuals[T num.Scalar](r *run[T], p *point[T], multiple float64, v []T) (all []T) {
	moved := p.direction()
	kernels.Combine(moved.Data, 1, p.Data, num.From[T](multiple), v)
	for i, set := range r.sets {
		var factors []blas.Matrix[T]
		for _, f := range r.of[i] {
			factors = append(factors, moved.Modes[f])
		}
		weights := make([]float64, r.Rank)
		for term := range weights {
			weights[term] = num.Real(p.present.At(i, term))
		}
		model := ref.Expand(weights, factors)
		set.X.(data.Boxed[T]).EachBox(r.ws, func(box data.Box[T]) {
			for j, x := range box.Entries {
				if !num.IsNaN(x) {
					all = append(all, (model[j]-x/num.From[T](set.X.Describe().Norm))*num.From[T](math.Sqrt(set.Share)))
				}
			}
		})
	}
	return all
}

func testDerivatives[T num.Scalar](t *testing.T) {
	for _, missing := range []float64{0, 0.04, 0.3} {
		eachPoint(t, missing, func(t *testing.T, r *run[T], p *point[T]) {
			const h = 1e-5
			jacobian := func(v []T) []float64 {
				d := residuals(r, p, h, v)
				kernels.Combine(d, 1/(2*h), d, -1/(2*h), residuals(r, p, -h, v))
				return num.Floats(d)
			}
			u, v, image := ref.Normal[T](r.rng, len(p.Data)), ref.Normal[T](r.rng, len(p.Data)), p.direction()
			w, e := r.newWalk(p), residuals(r, p, 0, v)
			w.linearize()
			w.h.product(image, p.view(num.Floats(v)), 0)
			ref.Close(t, "value, slope and curvature",
				[]float64{w.Value().F, kernels.Dot(w.Gradient(), num.Floats(v)), kernels.Dot(num.Floats(u), image.Floats())},
				[]float64{kernels.SumSquares(e), kernels.Dot(num.Floats(e), jacobian(v)), kernels.Dot(jacobian(u), jacobian(v))}, 1e-8)
		})
	}
}

func TestDerivativesAgainstFiniteDifferences(t *testing.T) {
	ref.Both(t, testDerivatives[float64], testDerivatives[complex128])
}

// shrink puts a run under a ridge, a penalty on the mass and a learnt prior, all at once.
func shrink[T num.Scalar](r *run[T], p *point[T]) {
	for i := range r.sets {
		r.sets[i].Observed = num.Entries(r.Shape(i))
	}
	kernels.Scale(p.Floats(), 0.2)
	p.normalize()
	r.ridge, r.prior = constraint.HeldAt(3), r.newPrior()
	r.ridge.Cap = r.mass(p)
	r.followFit(p, r.evaluate(p, p.direction()), data.Stack[T]{})
	r.frozen = true
}

func testShrinkage[T num.Scalar](t *testing.T) {
	eachPoint(t, 0.2, func(t *testing.T, r *run[T], p *point[T]) {
		const h = 1e-6
		shrink(r, p)
		v := p.direction()
		num.FillNormal(r.rng, v.Data)
		at := func(multiple float64) float64 {
			moved := p.clone()
			kernels.Combine(moved.Floats(), 1, p.Floats(), multiple, v.Floats())
			moved.normalize()
			return r.sum(moved, (*segre.Objective[T]).Value).Penalty
		}
		plain := p.direction()
		r.addShrinkage(plain, 1, p)
		ref.Near(t, "the penalty's slope", 2*kernels.Dot(plain.Floats(), v.Floats())/((at(h)-at(-h))/(2*h)), 1, 1e-6)
	})
}

func TestShrinkageAgainstFiniteDifferences(t *testing.T) {
	ref.Both(t, testShrinkage[float64], testShrinkage[complex128])
}

func testSystem[T num.Scalar](t *testing.T) {
	eachPoint(t, 0, func(t *testing.T, r *run[T], p *point[T]) {
		shrink(r, p)
		h, want, b, got := r.newHessian(p), p.direction(), p.direction(), p.direction()
		h.moveTo(p)
		if !h.factor(0.1) {
			t.Fatal("the damped system is not positive definite")
		}
		num.FillNormal(r.rng, want.Data)
		h.project(want)
		h.Apply(b.Floats(), want.Floats())
		h.Precondition(got.Floats(), b.Floats())
		ref.Close(t, "the solution", got.Data, want.Data, 1e-9)
	})
}

func TestSystemInvertsTheOperator(t *testing.T) {
	ref.Both(t, testSystem[float64], testSystem[complex128])
}

func testFactorSolve[T num.Scalar](t *testing.T) {
	eachPoint(t, 0.2, func(t *testing.T, r *run[T], p *point[T]) {
		for f := range p.Modes {
			grad := p.direction()
			before := r.evaluate(p, grad).F
			r.solveFactor(p, f, constraint.Solve[T], 0, 0)
			if after, slope := r.evaluate(p, grad).F, kernels.Norm(grad.Modes[f].Data); after > before || r.repeats(f) == 1 && slope > 1e-9 {
				t.Errorf("factor %d: from %v to %v, with a gradient of %v left", f, before, after, slope)
			}
		}
	})
}

func TestSolvedFactorIsStationary(t *testing.T) {
	ref.Both(t, testFactorSolve[float64], testFactorSolve[complex128])
}

func TestSplitTerm(t *testing.T) {
	f := ref.Must(New[float64]([][]int{{2, 2, 2}, {2, 2}}, [][]string{{"a", "b", "c"}, {"a", "d"}}, 2, nil))
	apart := func(degrees float64) blas.Matrix[float64] {
		sin, cos := math.Sincos(degrees * math.Pi / 180)
		return blas.NewMatrix(2, 2, []float64{1, cos, 0, sin})
	}
	oneDegree := [][]float64{{1, 1, 1, 1, 0}, {1, 0, 0, 1, 1}}
	for i, c := range []struct {
		angle, alsoInFirst float64
		errors             [][]float64
		want               bool
	}{{0, 0, nil, true}, {180, 0, nil, true}, {2, 0, nil, false}, {2, 0, oneDegree, true}, {5, 0, oneDegree, false}, {0, 1, oneDegree, false}} {
		m := &tensor.Coupled[float64]{Parts: []*tensor.CP[float64]{
			{Weights: []float64{1, c.alsoInFirst}, Factors: []blas.Matrix[float64]{apart(c.angle), apart(90), apart(90)}},
			{Weights: []float64{0, 1}, Factors: []blas.Matrix[float64]{apart(c.angle), apart(90)}},
		}}
		if _, _, found := f.SplitTerm(m, c.errors); found != c.want {
			t.Errorf("case %d: %v", i, found)
		}
	}
}
