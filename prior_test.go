package cpd_test

import (
	"context"
	"errors"
	"math"
	"reflect"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/bench"
	"github.com/cpd/cpd/constraint"
	"github.com/cpd/cpd/diagnose"
	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/solvers"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

func isLearnt(r cpd.Report) bool { return decided(&r, "ridge").Choice == "learnt" }

// errorInGaps is a model's root mean square error on the entries of all that seen lacks.
func errorInGaps(m *tensor.CP[float64], all, seen *tensor.Dense[float64]) float64 {
	var squares, count float64
	for i, v := range entriesOf(m) {
		if math.IsNaN(seen.Data()[i]) {
			squares, count = squares+num.Abs2(v-all.Data()[i]), count+1
		}
	}
	return math.Sqrt(squares / count)
}

func TestPriorMakesAHighRankHarmless(t *testing.T) {
	all := bench.Random[float64]([]int{20, 18, 16}, 3, 0.3, 1).Tensor
	seen := withGaps(all, 0.7, 1)
	right, high := ref.Must(cpd.Decompose(t.Context(), seen, 3, nil)), ref.Must(cpd.Decompose(t.Context(), seen, 8, nil))
	plain := ref.Must(cpd.Decompose(t.Context(), seen, 8, &cpd.Options{NoRidge: true, MaxIter: 30, Starts: 1}))
	least := errorInGaps(right.Model, all, seen)
	if got, unbounded := errorInGaps(high.Model, all, seen), errorInGaps(plain.Model, all, seen); got > 1.02*least || unbounded < 1.2*least {
		t.Errorf("errors in the gaps: %g at rank 3, %g at rank 8, and %g by least squares", least, got, unbounded)
	}
	if want := []bool{true, true, true, false, false, false, false, false}; !slices.Equal(high.Trusted, want) || high.Model.Weights[3] != 0 || !hasCode(high.Findings, finding.SurplusTerms) {
		t.Errorf("weights %g, trusted %v, warnings %q", high.Model.Weights, high.Trusted, high.Warnings)
	}
	ref.Near(t, "reported error", high.RelError, observedError(seen, high.Model), 1e-12)
}

func TestPriorEndsSurplusTermsUnderSlightNoise(t *testing.T) {
	for _, noise := range []float64{0, 1e-3} {
		p := bench.Random[float64]([]int{20, 18, 16}, 3, noise, 1)
		res := ref.Must(cpd.Decompose(t.Context(), withGaps(p.Tensor, 0.4, 1), 6, nil))
		if off := ref.Distance(entriesOf(res.Model), entriesOf(p.Truth)); off > max(noise/3, 1e-12) || res.Model.Weights[3] != 0 {
			t.Errorf("noise %g: %.2g from the truth, with weights %.3g", noise, off, res.Model.Weights)
		}
	}
}

// Steps that do not settle show that a surplus term has survived the sweeps, and the search that follows ends it.
func TestSurplusTermsWithGapsAreSeldomTrusted(t *testing.T) {
	const tensors = 30
	kinds, surplus := bench.UncertainKinds(), 0
	kind := kinds[slices.IndexFunc(kinds, func(k bench.Uncertain) bool { return k.String() == "normal even gaps" })]
	for seed := range uint64(tensors) {
		p := kind.Problem(seed)
		if res := ref.Must(cpd.Decompose(t.Context(), p.Tensor, p.Truth.Rank()+1, nil)); !slices.Contains(res.Trusted, false) {
			surplus++
		}
	}
	if surplus > 2 {
		t.Errorf("%d of %d fits trust a term too many", surplus, tensors)
	}
}

func TestPriorGivesOneFitInAnyForm(t *testing.T) {
	for _, share := range []float64{0.4, 0.8, 0.9} { // the last is fitted as a list
		all, seen := toImpute(2, []int{30, 28, 20}, 2, share, false)
		want := ref.Must(cpd.Decompose(t.Context(), seen, 3, &cpd.Options{Threads: 1}))
		narrow, weights := make([]float32, len(all.Data())), all.Clone()
		for i, v := range seen.Data() {
			if narrow[i], weights.Data()[i] = float32(v), 3; math.IsNaN(v) {
				weights.Data()[i] = 0
			}
		}
		for name, got := range map[string]*cpd.Result[float64]{
			"list":    ref.Must(cpd.Decompose(t.Context(), observedList(seen), 3, &cpd.Options{Absent: cpd.AbsentMissing})),
			"float32": ref.Must(cpd.Decompose(t.Context(), ref.Must(tensor.FromFloat32(narrow, all.Shape()...)), 3, nil)),
			"weights": ref.Must(cpd.Decompose(t.Context(), all, 3, &cpd.Options{Weights: weights})),
			"threads": ref.Must(cpd.Decompose(t.Context(), seen, 3, &cpd.Options{Threads: 3})),
		} {
			if !isLearnt(got.Report) || !reflect.DeepEqual(got.Model.Factors, want.Model.Factors) || !reflect.DeepEqual(got.AngleErrors, want.AngleErrors) {
				t.Errorf("%g missing, %s: error %g, want %g; plan %v", share, name, got.RelError, want.RelError, got.Plan)
			}
		}
	}
}

func TestPriorLeavesExactDataUnbiased(t *testing.T) {
	for name, c := range map[string]struct {
		bench.Problem[float64]
		gaps float64
	}{
		"collinear": {bench.Swamp[float64]([]int{20, 18, 16}, 4, 0.1, 300, 1), 0.5},
		"scarce":    {bench.Random[float64]([]int{60, 60, 60}, 8, 0, 1), 0.98},
	} {
		res := ref.Must(cpd.Decompose(t.Context(), withGaps(ref.Must(c.Truth.Full()), c.gaps, 1), c.Truth.Rank(), nil))
		if off := ref.Distance(entriesOf(res.Model), entriesOf(c.Truth)); off > 1e-11 || res.Ridge != 0 || decided(&res.Report, "ridge").Rule != "needless-prior" {
			t.Errorf("%s: %.2g from the truth, with the plan %v", name, off, res.Plan)
		}
	}
}

func TestFewGapsKeepTheTermsOfLeastSquares(t *testing.T) {
	for file, rank := range map[string]int{"sugar.mat": 3, "kinetic.npy": 4} {
		if testing.Short() && rank == 4 {
			continue
		}
		x := published(t, file)
		got, want := ref.Must(cpd.Decompose(t.Context(), x, rank, nil)), ref.Must(cpd.Decompose(t.Context(), x, rank, &cpd.Options{NoRidge: true}))
		if score := ref.Must(diagnose.Match(want.Model, got.Model)).Score; score < 0.99 || got.RelError > 1.001*want.RelError {
			t.Errorf("%s: a match of %g, and an error of %g against %g", file, score, got.RelError, want.RelError)
		}
	}
}

func TestOptionsUnderAPrior(t *testing.T) {
	all, seen := toImpute(3, []int{14, 13, 12}, 2, 0.6, false)
	usual := ref.Must(cpd.Decompose(t.Context(), seen, 2, nil))
	for name, o := range map[string]cpd.Options{
		"no ridge": {NoRidge: true}, "a ridge": {Ridge: 1e-3}, "a method": {Method: solvers.ALS}, "a target": {TargetError: 1e-3}, "Huber": {Loss: cpd.Huber},
		"a constraint": {Constraints: []constraint.Rule{constraint.On(constraint.Orthogonal{}, 1)}},
	} {
		if res := ref.Must(cpd.Decompose(t.Context(), seen, 2, &o)); isLearnt(res.Report) {
			t.Errorf("%s: plan %v", name, res.Plan)
		}
	}
	for name, c := range map[string]struct {
		cpd.Options
		starts int
	}{
		"start": {cpd.Options{Start: usual.Model}, 1}, "starts": {cpd.Options{Starts: 3}, 3}, "init": {cpd.Options{Init: "hosvd", Starts: 1}, 1},
		"thorough": {cpd.Options{Effort: "thorough"}, 4}, "tol": {cpd.Options{Tol: 1e-9, Starts: 1}, 1}, "core": {cpd.Options{CoreShape: []int{5, 5, 5}, Start: usual.Model}, 1},
		"weights": {cpd.Options{Weights: randomWeights(1, 1, 13, 1), Starts: 1}, 1}, "halves": {cpd.Options{SplitHalf: true, Starts: 1}, 1},
	} {
		res := ref.Must(cpd.Decompose(t.Context(), seen, 2, &c.Options))
		if got, want := errorInGaps(res.Model, all, seen), errorInGaps(usual.Model, all, seen); !isLearnt(res.Report) || res.Starts < c.starts || got > 1.05*want {
			t.Errorf("%s: %d starts, an error of %g against %g, plan %v", name, res.Starts, got, want, res.Plan)
		}
	}
	if res := ref.Must(cpd.Decompose(t.Context(), seen, 2, &cpd.Options{MaxIter: 7})); res.Iterations != 7 || len(res.History) != 7 || !hasCode(res.Findings, finding.NotConverged) {
		t.Errorf("%d iterations, a history of %d, and warnings %q", res.Iterations, len(res.History), res.Warnings)
	}
}

func TestPriorKeepsFactorsNonNegative(t *testing.T) {
	for _, modes := range [][]int{{0, 1, 2}, {1}} {
		truth := sparseModel([]int{14, 20, 17}, 3, modes...)
		res := ref.Must(cpd.Decompose(t.Context(), withGaps(noisy(truth, 0.1), 0.5, 1), 3, &cpd.Options{NonNegModes: modes}))
		for _, k := range modes {
			if !isLearnt(res.Report) || !isNonNeg(res.Model.Factors[k]) {
				t.Errorf("modes %v: mode %d is %g, with the plan %v", modes, k, res.Model.Factors[k].Data, res.Plan)
			}
		}
		ref.Near(t, "match", ref.Must(diagnose.Match(truth, res.Model)).Score, 1, 0.03)
	}
}

// At a minimum under a ridge, the residual's product with the model balances the penalty. The reported ridge is to do so too.
func TestLearntRidgeShrinksAsMuch(t *testing.T) {
	_, seen := toImpute(4, []int{14, 13, 12}, 2, 0.7, false)
	learnt := ref.Must(cpd.Decompose(t.Context(), seen, 2, nil))
	ridged := ref.Must(cpd.Decompose(t.Context(), seen, 2, &cpd.Options{Ridge: learnt.Ridge}))
	shrinkage := func(m *tensor.CP[float64]) (sum float64) {
		for i, v := range entriesOf(m) {
			if x := seen.Data()[i]; !math.IsNaN(x) {
				sum += (x - v) * v
			}
		}
		return sum
	}
	ref.Near(t, "shrinkage", shrinkage(learnt.Model)/shrinkage(ridged.Model), 1, 0.02)
}

func TestPriorPredictsEmptySlicesUnlessMasked(t *testing.T) {
	shape, rng := []int{30, 12, 10}, num.NewRand(1, 0)
	factors := ref.Factors[float64](rng, shape, 2)
	for i := range shape[0] {
		copy(factors[0].Row(i), []float64{2 + math.Sin(float64(i)/4), 2 + math.Cos(float64(i)/5)})
	}
	truth := &tensor.CP[float64]{Weights: []float64{1, 1}, Factors: factors}
	seen := withGaps(noisy(truth, 0.1), 0.3, 1)
	num.Fill(seen.Data()[7*120:][:120], math.NaN())
	num.Fill(seen.Data()[20*120:][:120], math.NaN())
	res := ref.Must(cpd.Decompose(t.Context(), seen, 2, &cpd.Options{Masked: [][]int{{20}}}))
	got, want := entriesOf(res.Model), entriesOf(truth)
	if off := ref.Distance(got[7*120:][:120], want[7*120:][:120]); off > 0.07 || ref.Norm(got[20*120:][:120]) != 0 || !warns(&res.Report, "slice 7 of mode 0") {
		t.Errorf("slice 7 is off by %.2g, and slice 20 has the loadings %g; warnings %q", off, res.Model.Factors[0].Row(20), res.Warnings)
	}
}

func TestErrorsUnderAPriorAreCalibrated(t *testing.T) {
	truth := bench.Random[float64]([]int{30, 28, 20}, 3, 0, 1).Truth
	size := ref.Norm(entriesOf(truth)) / math.Sqrt(30*28*20)
	for _, gaps := range []float64{0.7, 0.9} {
		ratios := calibration(truth, func(seed uint64) *cpd.Result[float64] {
			x := addNoiseOf(truth, seed, func(int, float64) float64 { return 0.3 * size })
			return ref.Must(cpd.Decompose(t.Context(), withGaps(x, gaps, seed), 3, nil))
		})
		if slices.Min(ratios) < 0.7 || slices.Max(ratios) > 1.4 {
			t.Errorf("%g missing: true over predicted errors are %.2f", gaps, ratios)
		}
	}
}

func TestCancelledPriorKeepsItsModel(t *testing.T) {
	_, seen := toImpute(5, []int{14, 13, 12}, 2, 0.5, false)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	res, err := cpd.Decompose(ctx, seen, 2, &cpd.Options{Progress: func(step cpd.Iteration) {
		if step.Number == 20 {
			cancel()
		}
	}})
	if !errors.Is(err, context.Canceled) || res == nil || res.Stop != solvers.Cancelled || len(res.History) != 20 || res.RelError > 0.5 {
		t.Fatalf("got %+v, %v", res, err)
	}
	ref.Near(t, "reported error", res.RelError, observedError(seen, res.Model), 1e-12)
}

func TestTightMemoryForgoesThePrior(t *testing.T) {
	_, seen := toImpute(6, []int{40, 30, 30}, 2, 0.5, false)
	limit := ref.Must(cpd.DecomposeMemory(seen, 2, &cpd.Options{Threads: 1, NoRidge: true}))
	res := ref.Must(cpd.Decompose(t.Context(), seen, 2, &cpd.Options{Threads: 1, MaxMemory: limit}))
	if isLearnt(res.Report) || !hasCode(res.Findings, finding.LowMemory) {
		t.Errorf("plan %v, warnings %q", res.Plan, res.Warnings)
	}
}

// Most visits are missing, and the terms explain a tenth. Least squares rests one on single visits, and predicts 42.
func TestWeakTermsOfACohortStayBounded(t *testing.T) {
	raw := ref.Must(tensorio.Read(ref.Shared(t, "corpus", "microbiome.npz"), nil)).Value.(*tensor.Dense[float64])
	x, shape := raw.Clone(), raw.Shape()
	cells := shape[1] * shape[2]
	sums, counts, squares := make([]float64, cells), make([]float64, cells), make([]float64, shape[1])
	for _, pass := range []func(at, cell int, v float64){
		func(_, cell int, v float64) { sums[cell], counts[cell] = sums[cell]+v, counts[cell]+1 },
		func(_, cell int, v float64) { squares[cell/shape[2]] += num.Abs2(v - sums[cell]/counts[cell]) },
		func(at, cell int, v float64) {
			x.Data()[at] = (v - sums[cell]/counts[cell]) / math.Sqrt(squares[cell/shape[2]]/floats.Sum(counts[:shape[2]]))
		},
	} {
		for at, v := range raw.Data() {
			if !math.IsNaN(v) {
				pass(at, at%cells, v)
			}
		}
	}
	res := ref.Must(cpd.Decompose(t.Context(), x, 2, nil))
	if largest := floats.Norm(entriesOf(res.Model), math.Inf(1)); largest > 5 || res.RelError > 0.96 {
		t.Errorf("it predicts up to %g, at an error of %g", largest, res.RelError)
	}
}
