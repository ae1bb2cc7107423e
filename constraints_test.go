package cpd_test

import (
	"cmp"
	"errors"
	"math"
	"math/cmplx"
	"slices"
	"strings"
	"testing"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/bench"
	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/compress"
	"github.com/cpd/cpd/constraint"
	"github.com/cpd/cpd/diagnose"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/solvers"
	"github.com/cpd/cpd/tensor"
)

var on = constraint.On

// planted returns a model whose mode 0 is sparse and non-negative, mode 1 smooth peaks, and
// mode 2 normal, after change has had its way; and its tensor with 10% noise.
func planted[T tensor.Scalar](change func(factors []tensor.Matrix[T])) (*tensor.CP[T], *tensor.Dense[T]) {
	rng := num.NewRand(5, 0)
	factors := []tensor.Matrix[T]{blas.NewMatrix[T](12, 3, nil), blas.NewMatrix[T](20, 3, nil), blas.NewMatrix(20, 3, ref.Normal[T](rng, 60))}
	for i := range factors[0].Data {
		factors[0].Data[i] = num.From[T](max(rng.NormFloat64()+0.3, 0))
	}
	for i := range factors[1].Data {
		factors[1].Data[i] = num.From[T](math.Exp(-num.Abs2(float64(i/3-5-4*(i%3))) / 12))
	}
	if change != nil {
		change(factors)
	}
	m := ref.Must(tensor.NewCP(factors...))
	x := ref.Must(m.Full())
	noise := ref.Normal[T](rng, len(x.Data()))
	kernels.Combine(x.Data(), 1, x.Data(), num.From[T](0.1*x.Norm()/ref.Norm(noise)), noise)
	return m, x
}

// constrained is a set of rules with a model that keeps them, and the test that a result does.
type constrained[T tensor.Scalar] struct {
	name       string
	realOnly   bool
	change     func([]tensor.Matrix[T])
	rules      func(truth *tensor.CP[T]) []constraint.Rule
	l1, smooth float64 // of modes 0 and 1
	holds      func(truth, m *tensor.CP[T]) bool
}

func just[T tensor.Scalar](rules ...constraint.Rule) func(*tensor.CP[T]) []constraint.Rule {
	return func(*tensor.CP[T]) []constraint.Rule { return rules }
}

func isNonNeg[T tensor.Scalar](a tensor.Matrix[T]) bool {
	return !slices.ContainsFunc(num.Floats(a.Data), math.Signbit)
}

func hasPeaks[T tensor.Scalar](a tensor.Matrix[T]) bool {
	return !slices.ContainsFunc(num.Range(a.Cols), func(r int) bool { return !ref.HasOnePeak(num.Floats(a.Col(r))) })
}

// hasColumn reports whether a has a column that is v over its norm.
func hasColumn[T tensor.Scalar](a tensor.Matrix[T], v []T) bool {
	return slices.ContainsFunc(num.Range(a.Cols), func(r int) bool {
		miss := a.Col(r)
		kernels.Combine(miss, 1, miss, num.From[T](-1/ref.Norm(v)), v)
		return ref.Norm(miss) < 1e-14
	})
}

func constrainedCases[T tensor.Scalar]() []constrained[T] {
	type model = tensor.CP[T]
	tie := func(f []tensor.Matrix[T]) { f[1] = f[2].Clone() }
	tiePeaks := func(f []tensor.Matrix[T]) { f[2] = f[1].Clone() }
	tied := func(m *model) bool { return slices.Equal(m.Factors[1].Data, m.Factors[2].Data) }
	return []constrained[T]{
		{name: "l1", l1: 0.02, rules: just[T](on(constraint.L1(0.02), 0)), holds: func(_, m *model) bool { return slices.Contains(m.Factors[0].Data, 0) }},
		{name: "smooth", smooth: 0.05, rules: just[T](on(constraint.Smooth(0.05), 1))},
		{name: "unimodal", realOnly: true, rules: just[T](on(constraint.Unimodal{}, 1)), holds: func(_, m *model) bool { return hasPeaks(m.Factors[1]) }},
		{name: "simplex", realOnly: true, rules: just[T](on(constraint.Simplex{}, 0)), holds: func(_, m *model) bool { return isNonNeg(m.Factors[0]) }},
		{
			name: "together", realOnly: true, l1: 0.005, smooth: 0.02,
			rules: just[T](on(constraint.NonNeg{}, 0, 1), on(constraint.L1(0.005), 0), on(constraint.Unimodal{}, 1), on(constraint.Smooth(0.02), 1)),
			holds: func(_, m *model) bool {
				return isNonNeg(m.Factors[0]) && isNonNeg(m.Factors[1]) && hasPeaks(m.Factors[1])
			},
		},
		{
			name: "orthogonal", change: func(f []tensor.Matrix[T]) { linalg.Orthonormalize(nil, f[2]) }, rules: just[T](on(constraint.Orthogonal{}, 2)),
			holds: func(_, m *model) bool { return linalg.IsOrthonormal(m.Factors[2]) },
		},
		{
			name: "clusters", realOnly: true, rules: just[T](on(constraint.Orthogonal{}, 0), on(constraint.NonNeg{}, 0)),
			change: func(f []tensor.Matrix[T]) {
				for i := range f[0].Data {
					f[0].Data[i] = (f[0].Data[i] + 1) * num.From[T](float64(1-min((i+i/3)%3, 1)))
				}
			},
			holds: func(_, m *model) bool { return linalg.IsOrthonormal(m.Factors[0]) && isNonNeg(m.Factors[0]) },
		},
		{
			name: "fixed mode", rules: func(truth *model) []constraint.Rule {
				return []constraint.Rule{on(constraint.Fixed[T]{Columns: truth.Factors[2]}, 2)}
			},
			holds: func(truth, m *model) bool {
				return hasColumn(m.Factors[2], truth.Factors[2].Col(0)) && hasColumn(m.Factors[2], truth.Factors[2].Col(1)) && hasColumn(m.Factors[2], truth.Factors[2].Col(2))
			},
		},
		{
			name: "known column", holds: func(truth, m *model) bool { return hasColumn(m.Factors[0], truth.Factors[0].Col(2)) },
			rules: func(truth *model) []constraint.Rule {
				return []constraint.Rule{on(constraint.Fixed[T]{Columns: ref.Column(truth.Factors[0].Col(2))}, 0)}
			},
		},
		{name: "tied", change: tie, rules: just[T](on(constraint.Same{}, 1, 2)), holds: func(_, m *model) bool { return tied(m) }},
		{
			name: "tied and non-negative", realOnly: true, change: tiePeaks, rules: just[T](on(constraint.Same{}, 1, 2), on(constraint.NonNeg{}, 0, 2)),
			holds: func(_, m *model) bool { return tied(m) && isNonNeg(m.Factors[1]) },
		},
		{
			name: "tied and unimodal", realOnly: true, change: tiePeaks, rules: just[T](on(constraint.Same{}, 1, 2), on(constraint.Unimodal{}, 2)),
			holds: func(_, m *model) bool { return tied(m) && hasPeaks(m.Factors[1]) },
		},
	}
}

// objective is the squared relative error with the penalties, from their definitions.
func (c constrained[T]) objective(relError, norm float64, m *tensor.CP[T]) float64 {
	m = m.Clone()
	m.Normalize()
	sum := relError * relError
	for r, weight := range m.Weights {
		w, b := weight/norm, m.Factors[1].Col(r)
		for _, v := range m.Factors[0].Col(r) {
			sum += c.l1 * w * num.Abs(v)
		}
		for i := 2; i < len(b); i++ {
			sum += c.smooth * w * w * num.Abs2(b[i]-2*b[i-1]+b[i-2])
		}
	}
	return sum
}

func TestConstraintsOnPlantedData(t *testing.T) {
	ref.Both(t, testConstraints[float64], testConstraints[complex128])
}

func testConstraints[T tensor.Scalar](t *testing.T) {
	for _, c := range constrainedCases[T]() {
		if c.realOnly && num.IsComplex[T]() {
			continue
		}
		truth, x := planted(c.change)
		gapped := x.Clone()
		for i := 0; i < len(x.Data()); i += 7 {
			gapped.Data()[i] = num.FromComplex[T](cmplx.NaN())
		}
		small := ref.Must(compress.Dense(t.Context(), x, &compress.Options{Ranks: []int{8, 9, 9}})).Tucker
		small.SourceNorm, small.Discarded = 0, 0
		for name, input := range map[string]tensor.Tensor[T]{"dense": x, "gaps": gapped, "tucker": small} {
			t.Run(c.name+"/"+name, func(t *testing.T) {
				res, full := ref.Must(cpd.Decompose(t.Context(), input, 3, &cpd.Options{Constraints: c.rules(truth)})), ref.Must(input.Full())
				norm := ref.Must(solvers.NewProblem(full)).Norm()
				ref.Near(t, "reported error", res.RelError, observedError(full, res.Model), 1e-9)
				got, want := c.objective(res.RelError, norm, res.Model), c.objective(observedError(full, truth), norm, truth)
				if got > want || c.holds != nil && !c.holds(truth, res.Model) || !slices.IsSortedFunc(res.Model.Weights, func(a, b float64) int { return cmp.Compare(b, a) }) {
					t.Errorf("objective %g against the planted %g, for %v", got, want, res.Model)
				}
			})
		}
		t.Run(c.name+"/weights", func(t *testing.T) { c.checkWeighted(t, truth, x) })
	}
}

// checkWeighted spoils every fifth entry, and gives those a weight that makes up for it.
func (c constrained[T]) checkWeighted(t *testing.T, truth *tensor.CP[T], x *tensor.Dense[T]) {
	x, weights := x.Clone(), ref.Must(tensor.New[float64](x.Shape()...))
	num.Fill(weights.Data(), 1)
	spoil := ref.Normal[T](num.NewRand(6, 0), len(x.Data()))
	for i := 0; i < len(spoil); i += 5 {
		x.Data()[i] += 5 * spoil[i]
		weights.Data()[i] = 1e-4
	}
	objective := func(m *tensor.CP[T]) float64 {
		var loss, squares, sum float64
		for i, v := range ref.Must(m.Full()).Data() {
			w := weights.Data()[i]
			loss, squares, sum = loss+w*num.Abs2(v-x.Data()[i]), squares+w*num.Abs2(x.Data()[i]), sum+w
		}
		return c.objective(math.Sqrt(loss/squares), math.Sqrt(squares*float64(len(spoil))/sum), m)
	}
	res := ref.Must(cpd.Decompose(t.Context(), x, 3, &cpd.Options{Constraints: c.rules(truth), Weights: weights}))
	if got, want := objective(res.Model), objective(truth); got > want || c.holds != nil && !c.holds(truth, res.Model) {
		t.Errorf("objective %g against the planted %g, for %v", got, want, res.Model)
	}
}

// The fit is a minimum of the objective as it is documented: no change of one entry lowers it.
func TestPenalisedFitIsStationary(t *testing.T) {
	c := constrained[float64]{l1: 0.01, smooth: 0.1}
	_, x := planted[float64](nil)
	o := &cpd.Options{Constraints: []constraint.Rule{on(constraint.L1(c.l1), 0), on(constraint.Smooth(c.smooth), 1)}, Tol: 1e-14}
	res := ref.Must(cpd.Decompose(t.Context(), x, 3, o))
	value := func(m *tensor.CP[float64]) float64 { return c.objective(observedError(x, m), x.Norm(), m) }
	least := value(res.Model)
	for k, a := range res.Model.Factors {
		for i := range 2 * len(a.Data) {
			moved := res.Model.Clone()
			moved.Factors[k].Data[i/2] += 1e-4 * float64(1-i%2*2)
			if value(moved) < least-1e-11 {
				t.Fatalf("entry %d of mode %d gains %g", i/2, k, least-value(moved))
			}
		}
	}
	scaled := x.Clone()
	kernels.Scale(scaled.Data(), 1e9)
	ref.Near(t, "error in other units", ref.Must(cpd.Decompose(t.Context(), scaled, 3, o)).RelError, res.RelError, 1e-7)
}

func TestOwnPenaltyEqualsOurs(t *testing.T) {
	const lambda = 0.02
	own := constraint.Proximal{
		Step: func(v []float64, size float64) {
			for i, x := range v {
				v[i] = math.Copysign(max(math.Abs(x)-lambda*size, 0), x)
			}
		},
		Penalty: func(v []float64) (sum float64) {
			for _, x := range v {
				sum += lambda * math.Abs(x)
			}
			return sum
		},
	}
	_, x := planted[float64](nil)
	fit := func(c constraint.Constraint) float64 {
		return ref.Must(cpd.Decompose(t.Context(), x, 3, &cpd.Options{Constraints: []constraint.Rule{on(c, 0)}})).RelError
	}
	ref.Near(t, "error", fit(own), fit(constraint.L1(lambda)), 1e-6)
}

func TestEmptySliceUnderSmoothness(t *testing.T) {
	truth, x := planted[float64](nil)
	for n := range 12 * 20 {
		x.Set(math.NaN(), n/20, 8, n%20)
	}
	res := ref.Must(cpd.Decompose(t.Context(), x, 3, &cpd.Options{Constraints: []constraint.Rule{on(constraint.Smooth(0.01), 1)}}))
	if angles := ref.Must(diagnose.Match(truth, res.Model)).Angles[1]; slices.Max(angles) > 0.1 {
		t.Errorf("the empty row was not filled in from its neighbours: angles %v", angles)
	}
}

func TestEmptySliceLeavesConstrainedTermsSure(t *testing.T) {
	for with, filled := range map[constraint.Constraint]bool{constraint.Smooth(0.01): true, constraint.Unimodal{}: true, constraint.L1(1e-3): false, constraint.Orthogonal{}: false} {
		_, x := planted[float64](nil)
		for n := range 12 * 20 {
			x.Set(math.NaN(), n/20, 8, n%20)
		}
		res := ref.Must(cpd.Decompose(t.Context(), x, 3, &cpd.Options{Constraints: []constraint.Rule{on(with, 1)}, Masked: [][]int{1: {8}}}))
		if row := res.Model.Factors[1].Row(8); !res.Trusted[0] || !filled && kernels.Norm(row) != 0 ||
			slices.ContainsFunc(res.Outliers, func(o cpd.Outlier) bool { return o.Mode == 1 && o.Index == 8 }) {
			t.Errorf("%v: row %.2g, angles %.2g, outliers %v", with, row, res.AngleErrors, res.Outliers)
		}
	}
}

func TestBadConstraints(t *testing.T) {
	truth, x := planted[float64](nil)
	box := constraint.Proximal{Step: func(v []float64, _ float64) { v[0] = min(max(v[0], 0.1), 1) }}
	for cause, rules := range map[string][]constraint.Rule{
		"no constraint":           {{}},
		"the modes are 0 to 2":    {on(constraint.Unimodal{}, 3)},
		"not negative":            {on(constraint.L1(-1), 0)},
		"at most 1e+10":           {on(constraint.Smooth(1e300), 0)},
		"two strengths":           {on(constraint.Smooth(1), 0), on(constraint.Smooth(2), 0)},
		"same L1 norm":            {on(constraint.L1(1), 0), on(constraint.Simplex{}, 0)},
		"non-negativity alone":    {on(constraint.Orthogonal{}, 0), on(constraint.Unimodal{}, 0)},
		"differ in size":          {on(constraint.Same{}, 0, 1)},
		"takes two modes":         {on(constraint.Same{}, 1)},
		"do not fit":              {on(constraint.Fixed[float64]{Columns: truth.Factors[0]}, 1)},
		"element type":            {on(constraint.Fixed[complex128]{}, 1)},
		"fixed column 0 is not":   {on(constraint.Fixed[float64]{Columns: truth.Factors[2]}, 2), on(constraint.NonNeg{}, 2)},
		"every positive multiple": {on(box, 0)},
	} {
		if _, err := cpd.Decompose(t.Context(), x, 3, &cpd.Options{Constraints: rules}); !errors.Is(err, tensor.ErrOption) || !strings.Contains(err.Error(), cause) {
			t.Errorf("%s: got %v", cause, err)
		}
	}
	_, err := cpd.Decompose(t.Context(), x, 3, &cpd.Options{Method: solvers.ProjLM, Constraints: []constraint.Rule{on(constraint.Unimodal{}, 1)}})
	if err == nil || !strings.Contains(err.Error(), "cannot keep factors unimodal") {
		t.Errorf("got %v", err)
	}
}

func TestRankSearchEndsWhereAConstraintDoes(t *testing.T) {
	x := bench.Random[float64]([]int{3, 9, 9}, 5, 0.01, 1).Tensor
	choice := ref.Must(cpd.ChooseRank(t.Context(), x, 0, &cpd.Options{Constraints: []constraint.Rule{on(constraint.Orthogonal{}, 0)}}))
	if len(choice.Fits) != 3 {
		t.Errorf("%d ranks were tried", len(choice.Fits))
	}
}
