package cpd_test

import (
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/bench"
	"github.com/cpd/cpd/diagnose"
	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/solvers"
	"github.com/cpd/cpd/tensor"
)

// listed returns the entries of x that are neither zero nor NaN.
func listed(x *tensor.Dense[float64]) *tensor.Sparse {
	indices, values := make([][]int32, x.Order()), []float64(nil)
	for at, v := range x.Data() {
		if v != 0 && !math.IsNaN(v) {
			values = append(values, v)
			for k, i := range num.Unravel(at, x.Shape()) {
				indices[k] = append(indices[k], int32(i))
			}
		}
	}
	return ref.Must(tensor.NewSparse(x.Shape(), indices, values))
}

func leastCosine(truth, m *tensor.CP[float64]) float64 {
	return math.Cos(slices.Max(slices.Concat(ref.Must(diagnose.Match(truth, m)).Angles...)))
}

func TestSparseAndDenseFormsGiveTheSameFit(t *testing.T) {
	x, _ := bench.PlantedCounts([]int{40, 36, 30}, 3, 0.4, 1)
	dense := ref.Must(x.Full())
	if 3*len(x.Values()) > len(dense.Data()) {
		t.Fatal("so many entries would be expanded")
	}
	for name, o := range map[string]cpd.Options{"default": {}, "non-negative": {NonNeg: true}, "als": {Method: solvers.ALS, Starts: 4}, "lbfgs": {Method: solvers.LBFGS, Starts: 4}, "poisson": {Loss: cpd.Poisson}} {
		got, want := ref.Must(cpd.Decompose(t.Context(), x, 3, &o)), ref.Must(cpd.Decompose(t.Context(), dense, 3, &o))
		ref.Near(t, name+": the dense form's error", got.RelError, want.RelError, 1e-7)
		ref.Near(t, name+": the true error", got.RelError, observedError(dense, got.Model), 1e-12)
		ratio := slices.Max(got.AngleErrors[0]) / slices.Max(want.AngleErrors[0])
		if cosine := leastCosine(want.Model, got.Model); cosine < 0.9999 || ratio < 0.5 || ratio > 2 {
			t.Errorf("%s: cosine %g, with angles %.2g and %.2g", name, cosine, got.AngleErrors, want.AngleErrors)
		}
		scores := ref.Must(cpd.ScoreSparse(t.Context(), x, got.Model, 1, &o))
		ref.Close(t, name+": scores", scores.Factor.Data, got.Model.Factors[1].Data, 2e-3)
		ref.Close(t, name+": their errors", scores.RelErrors, ref.Must(cpd.Score(t.Context(), dense, got.Model, 1, &o)).RelErrors, 1e-9)
	}
}

func TestAbsentEntriesAreMissing(t *testing.T) {
	for noise, most := range map[float64]float64{0: 1e-6, 0.3: 0.2} {
		p := bench.Random[float64]([]int{110, 100, 100}, 3, noise, 1)
		gaps := withGaps(p.Tensor, 0.99, 1)
		res := ref.Must(cpd.Decompose(t.Context(), listed(gaps), 3, &cpd.Options{Absent: cpd.AbsentMissing}))
		ref.Near(t, "the error", res.RelError, observedError(gaps, res.Model), 1e-12)
		if off := ref.Distance(entriesOf(res.Model), entriesOf(p.Truth)); off > most || (res.Ridge > 0) != (noise > 0) || slices.Contains(res.Trusted, false) {
			t.Errorf("noise %g: %.2g from the truth, under a ridge of %g; %q", noise, off, res.Ridge, res.Warnings)
		}
		if again := ref.Must(cpd.Decompose(t.Context(), gaps, 3, nil)); again.RelError != res.RelError || again.Missing != len(gaps.Data())-len(listed(gaps).Values()) {
			t.Errorf("the dense form: error %g, with %d missing", again.RelError, again.Missing)
		}
	}
}

// Under a strong ridge the first of these terms stands in for all, and the others vanish.
func TestOverlappingTermsAreCompleted(t *testing.T) {
	for seed := range uint64(3) {
		truth := uniformModel(seed, 3, 80, 60, 30)
		gaps := withGaps(addNoiseOf(truth, seed, func(int, float64) float64 { return 0.01 }), 0.98, seed)
		res := ref.Must(cpd.Decompose(t.Context(), listed(gaps), 3, &cpd.Options{Absent: cpd.AbsentMissing}))
		if off := ref.Distance(entriesOf(res.Model), entriesOf(truth)); off > 0.03 {
			t.Errorf("seed %d: %.2g from the truth, with weights %.3g", seed, off, res.Model.Weights)
		}
	}
}

func TestLikelyOnesAreNotDegenerate(t *testing.T) {
	x, rng := ref.Must(uniformModel(1, 1, 20, 20, 20).Full()), num.NewRand(1, 1)
	for at, rate := range x.Data() {
		x.Data()[at] = min(math.Floor(25*rate/rng.ExpFloat64()), 1)
	}
	res := ref.Must(cpd.Decompose(t.Context(), x, 1, &cpd.Options{Loss: cpd.Bernoulli}))
	if res.TermMass < 10 || warns(&res.Report, "cancel") || warns(&res.Report, "gaps") {
		t.Errorf("mass %g, warnings %q", res.TermMass, res.Warnings)
	}
}

// deviance visits every entry.
func deviance(x *tensor.Dense[float64], m *tensor.CP[float64], loss cpd.Loss) (sum float64) {
	for at, mean := range entriesOf(m) {
		switch v := x.Data()[at]; {
		case v == 0:
			sum += 2 * mean
		case loss == cpd.Bernoulli && v == 1:
			sum -= 2 * math.Log(1-math.Exp(-mean))
		case v > 0:
			sum += 2 * (v*math.Log(v/mean) - v + mean)
		}
	}
	return sum
}

func TestCountsAreRecovered(t *testing.T) {
	x, truth := bench.PlantedCounts([]int{70, 60, 50}, 3, 0.03, 1)
	counts := ref.Must(x.Full())
	ones := counts.Clone()
	for at, v := range ones.Data() {
		ones.Data()[at] = min(v, 1)
	}
	for name, c := range map[string]struct {
		x    *tensor.Dense[float64]
		loss cpd.Loss
	}{"counts": {counts, cpd.Poisson}, "ones": {ones, cpd.Bernoulli}, "gaps": {withGaps(counts, 0.1, 1), cpd.Poisson}} {
		res := ref.Must(cpd.Decompose(t.Context(), c.x, 3, &cpd.Options{Loss: c.loss}))
		ref.Near(t, name+": the deviance", res.Deviance, deviance(c.x, res.Model, c.loss), 1e-9*res.Deviance)
		for k, a := range res.Model.Factors { // no slight change does better
			for _, factor := range []float64{0.97, 1.03} {
				moved := res.Model.Clone()
				moved.Factors[k].Data[num.Largest(a.Data)] *= factor
				if deviance(c.x, moved, c.loss) < res.Deviance {
					t.Errorf("%s: mode %d is not at a minimum", name, k)
				}
			}
		}
		match, actual, predicted := ref.Must(diagnose.Match(truth, res.Model)), 0.0, 0.0
		for k, angles := range match.Angles {
			for r, term := range match.Terms {
				actual, predicted = actual+angles[r]*180/math.Pi, predicted+res.AngleErrors[term][k]
			}
		}
		if cosine := leastCosine(truth, res.Model); cosine < 0.95 || actual > 1.4*predicted || actual < 0.7*predicted {
			t.Errorf("%s: cosine %.3f; angles add up to %.1f, and %.1f were expected", name, cosine, actual, predicted)
		}
	}
	for loss, x := range map[cpd.Loss]*tensor.Sparse{cpd.Poisson: x, cpd.Bernoulli: listed(ones)} {
		if choice := ref.Must(cpd.ChooseRank(t.Context(), x, 0, &cpd.Options{Loss: loss})); choice.Rank != 3 {
			t.Errorf("%s: rank %d: %s", loss, choice.Rank, choice.Reason)
		}
	}
}

func TestAShapeBeyondAnyInteger(t *testing.T) {
	x := bench.Events([]int{7000, 7000, 7000, 7000, 7000}, 2, 5000, 1)
	for _, o := range []cpd.Options{{}, {Loss: cpd.Poisson}, {Absent: cpd.AbsentMissing, Ridge: 1e-8, Starts: 1}} {
		o.MaxIter = 5
		if res := ref.Must(cpd.Decompose(t.Context(), x, 2, &o)); !(res.RelError <= 1) || res.Model.Validate() != nil {
			t.Errorf("%+v: error %g", o, res.RelError)
		}
	}
}

func TestBadSparseInputIsNamed(t *testing.T) {
	one := func(shape []int, last int32, v float64) (*tensor.Sparse, error) {
		return tensor.NewSparse(shape, [][]int32{{0, 1}, {2, last}}, []float64{1, v})
	}
	if _, err := one([]int{3, 4}, 4, 1); !errors.Is(err, tensor.ErrShape) || !strings.Contains(err.Error(), "index 4 in mode 1") {
		t.Errorf("an index out of range: %v", err)
	}
	for want, c := range map[string]struct {
		size  int
		value float64
		o     cpd.Options
	}{
		"index [1 3] (counting from 0) is -2": {4, -2, cpd.Options{Loss: cpd.Poisson}},
		"norm is too large or too small":      {4, 1e200, cpd.Options{Loss: cpd.Poisson}},
		"must be 0 or 1":                      {4, 2, cpd.Options{Loss: cpd.Bernoulli}},
		"mode 1, whose size is 2000000000":    {2e9, 1, cpd.Options{}},
		"the method for this loss is lbfgs":   {4, 1, cpd.Options{Loss: cpd.Poisson, Method: solvers.ALS}},
		"need a dense tensor":                 {4, 1, cpd.Options{Loss: cpd.Huber}},
		"absent entries cannot be":            {4, 1, cpd.Options{Absent: "gone"}},
	} {
		if _, err := cpd.Decompose(t.Context(), ref.Must(one([]int{3, c.size}, 3, c.value)), 1, &c.o); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v", want, err)
		}
	}
	empty := ref.Must(tensor.NewSparse([]int{300, 200, 100}, make([][]int32, 3), nil))
	for _, loss := range []cpd.Loss{cpd.Gaussian, cpd.Poisson} {
		if res := ref.Must(cpd.Decompose(t.Context(), empty, 2, &cpd.Options{Loss: loss})); !warns(&res.Report, "the tensor is zero") {
			t.Errorf("no entries, %s: %q", loss, res.Warnings)
		}
	}
}
