package cpd_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// countsOf draws counts about a model. Its rates vary by a gamma of the given shape, unless that is 0, and events come in bursts of a size.
func countsOf(m *tensor.CP[float64], shape, burst float64, seed uint64) *tensor.Dense[float64] {
	x, rng := ref.Must(m.Full()), num.NewRand(seed, 3)
	for at, mean := range x.Data() {
		if shape > 0 {
			mean *= distuv.Gamma{Alpha: shape, Beta: shape, Src: rng}.Rand()
		}
		x.Data()[at] = burst * distuv.Poisson{Lambda: mean/burst + 1e-300, Src: rng}.Rand()
	}
	return x
}

// peakedModel has skewed positive factors, and entries of the given mean.
func peakedModel(mean float64, rank int, shape ...int) *tensor.CP[float64] {
	m := uniformModel(1, rank, shape...)
	for _, f := range m.Factors {
		for i, v := range f.Data {
			f.Data[i] = 0.02 + v*v*v
		}
	}
	sum := 0.0
	for _, v := range entriesOf(m) {
		sum += v
	}
	kernels.Scale(m.Weights, mean*num.Entries(shape)/sum)
	m.Canonicalize()
	return m
}

func TestErrorsOfCountsFollowTheirDispersion(t *testing.T) {
	for name, c := range map[string]struct{ mean, shape, burst, gaps float64 }{
		"Poisson":           {5, 0, 1, 0},
		"sparse Poisson":    {0.3, 0, 1, 0},
		"negative binomial": {20, 1, 1, 0},
		"mostly zeros":      {0.5, 1, 1, 0},
		"gaps":              {20, 2, 1, 0.3},
		"bursts":            {10, 0, 5, 0},
	} {
		truth := peakedModel(c.mean, 2, 24, 20, 18)
		ratios := calibration(truth, func(seed uint64) *cpd.Result[float64] {
			x := withGaps(countsOf(truth, c.shape, c.burst, seed), c.gaps, 1)
			res := ref.Must(cpd.Decompose(t.Context(), x, 2, &cpd.Options{Loss: cpd.Poisson}))
			var squares, sum float64
			for at, mean := range entriesOf(res.Model) {
				if v := x.Data()[at]; !math.IsNaN(v) {
					squares, sum = squares+(v-mean)*(v-mean), sum+mean
				}
			}
			ref.Near(t, name+": the dispersion", res.Dispersion, squares/sum, 0.03*res.Dispersion)
			if slices.ContainsFunc(res.Findings, func(f finding.Finding) bool { return f.Code == finding.Overdispersed }) != (c.shape > 0 || c.burst > 1) {
				t.Errorf("%s: dispersion %.3g, with warnings %q", name, res.Dispersion, res.Warnings)
			}
			return res
		})
		if slices.Min(ratios) < 0.7 || slices.Max(ratios) > 1.4 {
			t.Errorf("%s: true over predicted errors are %.2f", name, ratios)
		}
	}
}

func TestErrorsOfCountsAllowForRatesThatFibresShare(t *testing.T) {
	for name, c := range map[string]struct {
		mean, gaps float64
		along      int
	}{"dense": {20, 0, 2}, "mostly zeros": {1, 0, 0}, "gaps": {20, 0.3, 1}} {
		shape := []int{24, 20, 18}
		truth, stride := peakedModel(c.mean, 2, shape...), num.Product(shape[c.along+1:])
		ratios := calibration(truth, func(seed uint64) *cpd.Result[float64] {
			x, rng := ref.Must(truth.Full()), num.NewRand(seed, 3)
			rates := make([]float64, len(x.Data()))
			for at, mean := range x.Data() {
				rates[at] = distuv.Gamma{Alpha: 4, Beta: 4, Src: rng}.Rand()
				first := at - at/stride%shape[c.along]*stride
				x.Data()[at] = distuv.Poisson{Lambda: mean * rates[first], Src: rng}.Rand()
			}
			return ref.Must(cpd.Decompose(t.Context(), withGaps(x, c.gaps, 1), 2, &cpd.Options{Loss: cpd.Poisson}))
		})
		if across := slices.Delete(slices.Clone(ratios), c.along, c.along+1); slices.Min(across) < 0.7 || slices.Max(ratios) > 1.4 {
			t.Errorf("%s: true over predicted errors are %.2f", name, ratios)
		}
	}
}

// Terms that are alike in one mode can be mixed in the others, which no single row shows.
func TestErrorsByRowsAllowForAlikeTerms(t *testing.T) {
	alike := func(shape ...int) *tensor.CP[float64] {
		m := peakedModel(1000, 3, shape...)
		for i := range shape[0] {
			row := m.Factors[0].Row(i)
			row[1], row[2] = row[0]+0.15*row[1], row[0]+0.15*row[2]
		}
		m.Canonicalize()
		return m
	}
	small, large := alike(16, 12, 10), alike(32, 28, 26)
	for truth, fit := range map[*tensor.CP[float64]]func(seed uint64) *cpd.Result[float64]{
		small: func(seed uint64) *cpd.Result[float64] {
			return ref.Must(cpd.Decompose(t.Context(), countsOf(small, 0, 1, seed), 3, &cpd.Options{Loss: cpd.Poisson}))
		},
		large: func(seed uint64) *cpd.Result[float64] {
			x := listed(withGaps(addNoiseOf(large, seed, func(int, float64) float64 { return 2 }), 0.9, 1))
			res := ref.Must(cpd.Decompose(t.Context(), x, 3, &cpd.Options{Absent: cpd.AbsentMissing, NoRidge: true}))
			if choice := decided(&res.Report, "data").Choice; choice != "sparse" {
				t.Fatalf("the list was fitted as %s", choice)
			}
			return res
		},
	} {
		if ratios := calibration(truth, fit); slices.Min(ratios) < 0.7 || slices.Max(ratios) > 1.4 {
			t.Errorf("%v: true over predicted errors are %.2f", truth.Shape(), ratios)
		}
	}
}

func TestATermOfOneOverdispersedCountIsDoubted(t *testing.T) {
	x := countsOf(peakedModel(5, 1, 16, 14, 12), 1, 1, 1)
	x.Data()[100] = 3000
	res := ref.Must(cpd.Decompose(t.Context(), x, 2, &cpd.Options{Loss: cpd.Poisson}))
	if spike := res.Model.Factors[0].At(0, 0); spike < 0.99 || slices.Min(res.AngleErrors[0]) != 90 || slices.Max(res.AngleErrors[1]) > 15 {
		t.Errorf("a loading of %.3g, with errors %.2g", spike, res.AngleErrors)
	}
}
