package cpd_test

import (
	"context"
	"errors"
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// toImpute returns measurements of a planted model, whose noise grows along the first mode, and a copy
// with a share of its entries or last fibres missing. All values are exact in single precision.
func toImpute(seed uint64, shape []int, rank int, share float64, fibres bool) (all, seen *tensor.Dense[float64]) {
	rng := num.NewRand(seed, 0)
	values := ref.Expand(slices.Repeat([]float64{1}, rank), ref.Factors[float64](rng, shape, rank))
	all = ref.Must(tensor.FromSlice(values, shape...))
	seen, missing := all.Clone(), false
	ref.Each(shape, func(offset int, index []int) {
		values[offset] = float64(float32(values[offset] + (0.1+0.6*float64(index[0])/float64(shape[0]))*rng.NormFloat64()))
		if !fibres || index[len(index)-1] == 0 {
			missing = rng.Float64() < share
		}
		if seen.Data()[offset] = values[offset]; missing {
			seen.Data()[offset] = math.NaN()
		}
	})
	return all, seen
}

// observedList lists the entries that are not NaN, backwards.
func observedList(x *tensor.Dense[float64]) *tensor.Sparse {
	indices, values := make([][]int32, x.Order()), []float64{}
	for offset, v := range slices.Backward(x.Data()) {
		if !math.IsNaN(v) {
			for k, i := range num.Unravel(offset, x.Shape()) {
				indices[k] = append(indices[k], int32(i))
			}
			values = append(values, v)
		}
	}
	return ref.Must(tensor.NewSparse(x.Shape(), indices, values))
}

// inGaps returns the error of the predictions in the gaps where all has a value, and their share within 1.96 standard errors.
func inGaps(m *cpd.Imputation, all, seen *tensor.Dense[float64], where func(index []int) bool) (rmse, coverage float64) {
	count := 0.0
	ref.Each(all.Shape(), func(offset int, index []int) {
		if v := all.Data()[offset]; math.IsNaN(seen.Data()[offset]) && !math.IsNaN(v) && (where == nil || where(index)) {
			value, stdErr, _ := m.At(index...)
			if rmse, count = rmse+(value-v)*(value-v), count+1; math.Abs(value-v) <= 1.96*stdErr {
				coverage++
			}
		}
	})
	return math.Sqrt(rmse / count), coverage / count
}

func imputeFinds(m *cpd.Imputation, code finding.Code) bool {
	return len(m.Warnings) == len(m.Findings) && slices.ContainsFunc(m.Findings, func(f finding.Finding) bool { return f.Code == code })
}

func TestImputeKnowsItsErrors(t *testing.T) {
	for _, fibres := range []bool{false, true} {
		all, seen := toImpute(1, []int{30, 28, 20}, 6, 0.4, fibres)
		m := ref.Must(cpd.Impute(t.Context(), seen, 0, nil))
		rmse, coverage := inGaps(m, all, seen, nil)
		const noise = 0.427 // the root mean square of toImpute's
		if rmse > 1.1*noise || math.Abs(m.CVRMSE/rmse-1) > 0.1 || m.Model.Rank() < 6 || m.Findings != nil {
			t.Errorf("the error is %v, and estimated as %v, at rank %d: %v", rmse, m.CVRMSE, m.Model.Rank(), m.Warnings)
		}
		_, quiet := inGaps(m, all, seen, func(index []int) bool { return index[0] < 8 })
		_, noisy := inGaps(m, all, seen, func(index []int) bool { return index[0] >= 22 })
		for _, share := range []float64{coverage, quiet, noisy, m.Coverage} {
			ref.Near(t, "the coverage", share, 0.95, 0.03)
		}
		ref.Near(t, "CVError", m.CVError, m.CVRMSE/all.Norm()*math.Sqrt(30*28*20), 0.02)
	}
}

func TestImputeIsTheSameInAnyForm(t *testing.T) {
	for _, share := range []float64{0.4, 0.9} {
		_, seen := toImpute(2, []int{22, 30, 18}, 2, share, false)
		singles, spoilt, mask := make([]float32, len(seen.Data())), seen.Clone(), seen.Clone()
		for i, v := range seen.Data() {
			if singles[i], mask.Data()[i] = float32(v), 4; math.IsNaN(v) {
				spoilt.Data()[i], mask.Data()[i] = 1e9, 0
			}
		}
		want := ref.Must(cpd.Impute(t.Context(), seen, 2, nil))
		wantFilled, _, _ := want.Fill(t.Context(), seen)
		for _, x := range []tensor.Tensor[float64]{observedList(seen), ref.Must(tensor.FromFloat32(singles, seen.Shape()...)), spoilt} {
			o := &cpd.Options{}
			if x == tensor.Tensor[float64](spoilt) {
				o.Weights = mask
			}
			got := ref.Must(cpd.Impute(t.Context(), x, 2, o))
			if !reflect.DeepEqual(got.Model.Factors, want.Model.Factors) || got.CVError != want.CVError || got.Missing != want.Missing {
				t.Errorf("a %T gives another fit", x)
			}
			if filled, _, _ := got.Fill(t.Context(), x); o.Weights == nil && !slices.Equal(filled.Data(), wantFilled.Data()) {
				t.Errorf("a %T is filled otherwise", x)
			}
		}
	}
}

func TestImputationAgreesWithItself(t *testing.T) {
	_, seen := toImpute(3, []int{9, 8, 7, 6}, 2, 0.4, false)
	m := ref.Must(cpd.Impute(t.Context(), seen, 12, &cpd.Options{Threads: 3}))
	filled, stdErrs, err := m.Fill(t.Context(), seen)
	model, missing := ref.Expand(m.Model.Weights, m.Model.Factors), 0
	var observed, fitted []float64
	ref.Each(seen.Shape(), func(offset int, index []int) {
		value, stdErr, _ := m.At(index...)
		ref.Near(t, "the entry", value, model[offset], 1e-11)
		ref.Near(t, "its error", stdErrs.Data()[offset], stdErr, 1e-9)
		if v := seen.Data()[offset]; math.IsNaN(v) {
			ref.Near(t, "the filled entry", filled.Data()[offset], value, 1e-11)
			missing++
		} else {
			ref.Near(t, "the observed entry", filled.Data()[offset], v, 0)
			observed, fitted = append(observed, v), append(fitted, value)
		}
	})
	ref.Near(t, "RelError", m.RelError, ref.Distance(fitted, observed), 1e-12)
	if err != nil || m.Missing != missing || m.Model.Rank() != 12 || m.Model.Weights[11] != 0 || !imputeFinds(m, finding.SurplusTerms) {
		t.Errorf("%v: %d missing, with weights %v and %v", err, m.Missing, m.Model.Weights, m.Warnings)
	}
	if n := testing.AllocsPerRun(10, func() { _, _, _ = m.At(1, 2, 3, 4) }); n > 0 {
		t.Errorf("At allocates %v times", n)
	}
	for _, index := range [][]int{nil, {1, 2, 3}, {9, 0, 0, 0}, {0, 0, 0, -1}} {
		if _, _, err := m.At(index...); !errors.Is(err, tensor.ErrShape) {
			t.Errorf("index %v gives %v", index, err)
		}
	}
	if _, _, err := m.Fill(t.Context(), ref.Must(tensor.New[float64](9, 8))); !errors.Is(err, tensor.ErrShape) {
		t.Errorf("another shape gives %v", err)
	}
	if _, _, err := new(cpd.Imputation).At(0, 0); err == nil {
		t.Error("the zero value predicts")
	}
}

func TestImputeFollowsWeightsAndSigns(t *testing.T) {
	shape, rng := []int{16, 15, 14}, num.NewRand(4, 0)
	factors := ref.Factors[float64](rng, shape, 2)
	for _, f := range factors {
		for i, v := range f.Data {
			f.Data[i] = max(v, 0)
		}
	}
	truth := ref.Must(tensor.FromSlice(ref.Expand([]float64{1, 1}, factors), shape...))
	seen, weights := truth.Clone(), truth.Clone()
	for i := range seen.Data() {
		deviation := []float64{0.01, 0.3}[rng.IntN(2)]
		weights.Data()[i] = 1 / deviation / deviation
		if seen.Data()[i] += deviation * rng.NormFloat64(); rng.Float64() < 0.3 {
			seen.Data()[i] = math.NaN()
		}
	}
	m := ref.Must(cpd.Impute(t.Context(), seen, 2, &cpd.Options{Weights: weights, NonNeg: true}))
	if rmse, _ := inGaps(m, truth, seen, nil); rmse > 0.005 { // without the weights, about 0.04
		t.Errorf("the error is %v", rmse)
	}
	for _, f := range m.Model.Factors {
		if slices.Min(f.Data) < 0 {
			t.Errorf("a factor has %v", slices.Min(f.Data))
		}
	}
	if want := (tensor.Objective{Loss: "gaussian", Weighted: true, Constraints: []string{"nonneg=0,1,2"}}); !reflect.DeepEqual(m.Model.Objective, want) {
		t.Errorf("the objective is %+v", m.Model.Objective)
	}
}

func TestImputeEmptySlice(t *testing.T) {
	all, seen := toImpute(5, []int{12, 30, 14}, 2, 0.2, false)
	inSlice := func(index []int) bool { return index[1] == 7 }
	ref.Each(seen.Shape(), func(offset int, index []int) {
		if inSlice(index) {
			seen.Data()[offset] = math.NaN()
		}
	})
	m := ref.Must(cpd.Impute(t.Context(), seen, 2, nil))
	if _, coverage := inGaps(m, all, seen, inSlice); coverage < 0.85 || !imputeFinds(m, finding.EmptySlices) {
		t.Errorf("the coverage is %v, with %v", coverage, m.Warnings)
	}
	if m := ref.Must(cpd.Impute(t.Context(), seen, 2, &cpd.Options{Masked: [][]int{nil, {7}}})); m.Findings != nil {
		t.Errorf("a masked slice gives %v", m.Warnings)
	}
}

func TestImputeOddTensors(t *testing.T) {
	nan, rng := math.NaN(), num.NewRand(6, 0)
	of := func(entry func(i int) float64, shape ...int) *tensor.Dense[float64] {
		x := ref.Must(tensor.New[float64](shape...))
		for i := range x.Data() {
			if x.Data()[i] = entry(i); i == 1 {
				x.Data()[i] = nan
			}
		}
		return x
	}
	constant := func(v float64) func(int) float64 { return func(int) float64 { return v } }
	for name, c := range map[string]struct {
		x    *tensor.Dense[float64]
		want float64 // in the gap, or NaN for anything
		code finding.Code
	}{
		"zero":      {of(constant(0), 5, 6, 4), 0, finding.ZeroTensor},
		"constant":  {of(constant(3), 5, 6, 4), 3, ""},
		"huge":      {of(constant(-1e300), 5, 6, 4), -1e300, ""},
		"tiny":      {of(constant(1e-300), 5, 6, 4), 1e-300, ""},
		"thin":      {of(constant(2), 1, 9, 1, 8), 2, ""},
		"one entry": {of(constant(2), 1, 2), nan, finding.TooFewEntries},
		"one spike": {of(func(i int) float64 { return float64(i / 119) }, 5, 6, 4), nan, ""},
		"noise":     {of(func(int) float64 { return rng.NormFloat64() }, 20, 20, 20), nan, finding.PoorPredictions},
	} {
		for _, rank := range []int{0, 1, 5} {
			m, err := cpd.Impute(t.Context(), c.x, rank, nil)
			if err != nil {
				t.Fatalf("%s: %v", name, err)
			}
			filled, stdErrs, _ := m.Fill(t.Context(), c.x)
			value, stdErr := filled.Data()[1], stdErrs.Data()[1]
			if !num.Finite(value) || !num.Finite(stdErr) || math.Abs(value-c.want) > 1e-5*math.Abs(c.want) || c.code != "" && !imputeFinds(m, c.code) {
				t.Errorf("%s at rank %d: %v ± %v, with %v", name, rank, value, stdErr, m.Warnings)
			}
		}
	}
}

func TestImputeRefusals(t *testing.T) {
	_, x := toImpute(7, []int{6, 5, 4}, 1, 0.3, false)
	_, nothing := toImpute(7, []int{6, 5, 4}, 1, 1, false)
	infinite := x.Clone()
	infinite.Set(math.Inf(1), 1, 2, 3)
	for _, c := range []struct {
		x     tensor.Tensor[float64]
		rank  int
		o     cpd.Options
		cause error
		words string
	}{
		{nil, 1, cpd.Options{}, tensor.ErrShape, "nil"},
		{(*tensor.Sparse)(nil), 1, cpd.Options{}, tensor.ErrShape, ""},
		{ref.Must(tensor.New[float64](5)), 1, cpd.Options{}, tensor.ErrShape, "two modes"},
		{infinite, 1, cpd.Options{}, tensor.ErrNotFinite, "[1 2 3]"},
		{nothing, 1, cpd.Options{}, tensor.ErrOption, "every entry is missing"},
		{observedList(nothing), 1, cpd.Options{}, tensor.ErrOption, "every entry is missing"},
		{x, -1, cpd.Options{}, tensor.ErrRank, "-1"},
		{x, 30000, cpd.Options{}, tensor.ErrMemory, "Options.MaxMemory"},
		{x, 1, cpd.Options{Ridge: 1}, tensor.ErrOption, "Options.Ridge"},
		{x, 1, cpd.Options{Loss: cpd.Huber}, tensor.ErrOption, "Options.Loss"},
		{x, 1, cpd.Options{Absent: cpd.AbsentZero}, tensor.ErrOption, "Options.Absent"},
		{x, 1, cpd.Options{MaxIter: -1}, tensor.ErrOption, "Options.MaxIter"},
		{x, 1, cpd.Options{NonNegModes: []int{3}}, tensor.ErrOption, "Options.NonNegModes"},
		{x, 1, cpd.Options{Weights: ref.Must(tensor.New[float64](7))}, tensor.ErrShape, "broadcast"},
		{observedList(x), 1, cpd.Options{Weights: x}, tensor.ErrOption, "Options.Weights"},
	} {
		if m, err := cpd.Impute(t.Context(), c.x, c.rank, &c.o); m != nil || !errors.Is(err, c.cause) || !strings.Contains(err.Error(), c.words) {
			t.Errorf("got %v, and not %v with %q", err, c.cause, c.words)
		}
	}
	same := cpd.Options{Method: cpd.Auto, Loss: cpd.Gaussian, Absent: cpd.AbsentMissing, Start: (*tensor.CP[float64])(nil), MaxIter: 2}
	if m, err := cpd.Impute(t.Context(), x, 1, &same); err != nil || !imputeFinds(m, finding.NotConverged) {
		t.Errorf("options that change nothing give %v", err)
	}
}

func TestImputeCancelled(t *testing.T) {
	for _, share := range []float64{0.4, 0.9} {
		_, seen := toImpute(8, []int{14, 12, 13}, 3, share, false)
		whole := ref.Must(cpd.Impute(t.Context(), seen, 0, nil))
		for last := 1; last < whole.Iterations; last += 1 + last/2 {
			ctx, cancel := context.WithCancel(t.Context())
			m, err := cpd.Impute(ctx, seen, 0, &cpd.Options{Progress: func(step cpd.Iteration) {
				if step.Number == last {
					cancel()
				}
			}})
			if !errors.Is(err, context.Canceled) || m == nil || m.Iterations != last || !imputeFinds(m, finding.StoppedEarly) {
				t.Fatalf("after %d sweeps: %v", last, err)
			}
			if value, stdErr, _ := m.At(1, 2, 3); !num.Finite(value + stdErr + m.RelError) {
				t.Errorf("after %d sweeps: %v ± %v", last, value, stdErr)
			}
			if m, err := cpd.Impute(ctx, seen, 0, nil); m != nil || !errors.Is(err, context.Canceled) {
				t.Errorf("an ended context gives %v", err)
			}
			cancel()
		}
	}
}

func TestImputeStaysWithinItsMemory(t *testing.T) {
	for _, c := range []struct {
		shape  []int
		rank   int
		share  float64
		fibres bool
	}{{[]int{50, 60, 40}, 3, 0.2, true}, {[]int{30, 25, 20}, 24, 0.4, false}, {[]int{400, 500}, 10, 0.9, false}, {[]int{90, 80, 3, 4}, 8, 0.9, true}} {
		_, seen := toImpute(9, c.shape, 2, c.share, c.fibres)
		o := cpd.Options{Threads: 1, MaxIter: 2}
		o.MaxMemory = ref.Must(cpd.ImputeMemory(seen, c.rank, &o))
		peak := ref.Peak(t.Context(), func(ctx context.Context) any {
			own := o
			own.Workspace = new(cpd.Workspace)
			return ref.Must(cpd.Impute(ctx, seen, c.rank, &own))
		})
		if peak > o.MaxMemory || peak < o.MaxMemory/8 {
			t.Errorf("%v takes %d bytes, and the estimate is %d", c.shape, peak, o.MaxMemory)
		}
		o.MaxMemory--
		if _, err := cpd.Impute(t.Context(), seen, c.rank, &o); !errors.Is(err, tensor.ErrMemory) {
			t.Errorf("a byte less gives %v", err)
		}
	}
}

// The bounds are the published errors of Bayesian Gaussian CP on the same hidden entries.
func TestImputeParking(t *testing.T) {
	read := func(file, name string) *tensor.Dense[float64] {
		return ref.Must(tensorio.Read(ref.Shared(t, "corpus", file), &tensorio.Options{Var: name})).Value.(*tensor.Dense[float64])
	}
	all := read("parking.npz", "X")
	for name, published := range map[string]float64{"entries": 25.6, "fibres": 74.3} {
		seen := all.Clone()
		for i, hidden := range read("parking_hidden.npz", name).Data() {
			if hidden != 0 {
				seen.Data()[i] = math.NaN()
			}
		}
		if rmse, _ := inGaps(ref.Must(cpd.Impute(t.Context(), seen, 20, nil)), all, seen, nil); rmse > published {
			t.Errorf("%s: the error is %v", name, rmse)
		}
		if _, coverage := inGaps(ref.Must(cpd.Impute(t.Context(), seen, 0, nil)), all, seen, nil); coverage < 0.9 || coverage > 0.98 {
			t.Errorf("%s: with no rank, the coverage is %v", name, coverage)
		}
	}
}
