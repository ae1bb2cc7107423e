package cpd_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/constraint"
	"github.com/cpd/cpd/diagnose"
	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/num"
	made "github.com/cpd/cpd/internal/planted"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
)

func TestErrorsIncludeWhatAMaskHides(t *testing.T) {
	for name, c := range map[string]struct {
		options cpd.Options
		seeds   []uint64
		trusted float64 // the least share
	}{
		// The first are those where sweeps crawl, or where the prior fills in a peak that is not there.
		"non-negative": {cpd.Options{NonNeg: true}, []uint64{15, 57, 58, 234, 0, 1, 2, 3, 4, 5}, 0.3},
		"free":         {cpd.Options{}, []uint64{44, 47, 75, 0, 2, 3, 4, 5}, 0.3},
		"no ridge":     {cpd.Options{NonNeg: true, NoRidge: true}, []uint64{0, 2, 3, 4, 5}, 0.1},
	} {
		var angles, near, terms, trusted float64
		hidden := false
		for _, seed := range c.seeds {
			p := made.MaskedScans(1<<32 + seed)
			res := ref.Must(cpd.Decompose(t.Context(), p.Tensor, p.Truth.Rank(), &c.options))
			match := ref.Must(diagnose.Match(p.Truth, res.Model))
			for r, term := range match.Terms {
				if terms++; res.Trusted[term] {
					trusted++
				}
				for k, expected := range res.AngleErrors[term] {
					angle := match.Angles[k][r] * 180 / math.Pi
					if angle > 4*expected || res.Trusted[term] && angle > 20 {
						t.Errorf("%s, seed %d: term %d is %.2g° off in mode %d, against %.2g° expected; trusted %v", name, seed, term, angle, k, expected, res.Trusted[term])
					}
					if angles++; angle > expected/2 && angle < 2*expected {
						near++
					}
				}
			}
			hidden = hidden || slices.ContainsFunc(res.Findings, func(f finding.Finding) bool { return f.Code == finding.HiddenLoadings })
		}
		if near < 0.6*angles || trusted < c.trusted*terms || !hidden {
			t.Errorf("%s: %v of %v angles are within a factor 2, and %v of %v terms trusted; the gaps were named: %v", name, near, angles, trusted, terms, hidden)
		}
	}
}

// Beyond the size of a joint posterior, rows are judged singly. Each term here lacks all entries that would show some of its loadings.
func TestHiddenLoadingsOfALargeModel(t *testing.T) {
	p := made.New("", []int{600, 12, 10}, 0.02, 1, func(rng *rand.Rand, k, n int) tensor.Matrix[float64] {
		f := made.Normal[float64](rng, n, 2)
		for i := 0; k == 2 && i < n/2; i++ {
			f.Set(i, 0, 0)
		}
		return f
	})
	for at := range p.Tensor.Data() {
		if index := num.Unravel(at, p.Tensor.Shape()); index[1] < 4 && index[2] >= 5 {
			p.Tensor.Data()[at] = math.NaN()
		}
	}
	for _, noRidge := range []bool{false, true} {
		res := ref.Must(cpd.Decompose(t.Context(), p.Tensor, 2, &cpd.Options{NoRidge: noRidge}))
		match := ref.Must(diagnose.Match(p.Truth, res.Model))
		hidden, seen := match.Terms[0], match.Terms[1]
		if angle := match.Angles[1][0] * 180 / math.Pi; res.Trusted[hidden] || angle > 3*res.AngleErrors[hidden][1] || slices.Max(res.AngleErrors[seen]) > 5 {
			t.Errorf("no ridge %v: term %d is %.2g° off; trusted %v, at %.2g°", noRidge, hidden, angle, res.Trusted, res.AngleErrors)
		}
	}
}

// energies returns a term's squared norm in the entries that are observed, and in all.
func energies[T tensor.Scalar](term, x []T) (observed, all float64) {
	for at, v := range term {
		if all += num.Abs2(v); !num.IsNaN(x[at]) {
			observed += num.Abs2(v)
		}
	}
	return observed, all
}

func termOf[T tensor.Scalar](m *tensor.CP[T], r int) []T {
	one := m.Clone()
	clear(one.Weights)
	one.Weights[r] = m.Weights[r]
	return ref.Must(one.Full()).Data()
}

func TestObservedShares(t *testing.T) {
	ref.NeedLAPACK[complex128](t)
	check := func(name string, got []float64, want func(r int) (observed, all float64)) {
		t.Helper()
		if len(got) != 2 {
			t.Fatalf("%s: the shares are %v", name, got)
		}
		for r, share := range got {
			if observed, all := want(r); !(math.Abs(share-observed/all) < 1e-9) {
				t.Errorf("%s: term %d has the share %g, want %g", name, r, share, observed/all)
			}
		}
	}
	ctx, whole := t.Context(), made.Random[float64]([]int{9, 10, 8}, 2, 0.01, 1).Tensor
	counts, weights := whole.Clone(), whole.Clone()
	x, z := whole.Clone(), made.Random[complex128]([]int{9, 10, 8}, 2, 0.01, 1).Tensor
	for at, rng := 0, num.NewRand(1, 0); at < len(x.Data()); at++ {
		counts.Data()[at], weights.Data()[at] = math.Round(200*math.Abs(x.Data()[at])), 0.1+rng.Float64()
		if rng.Float64() < 0.3 {
			x.Data()[at], z.Data()[at], counts.Data()[at], weights.Data()[at] = math.NaN(), complex(math.NaN(), math.NaN()), math.NaN(), 0
		}
	}
	for name, res := range map[string]*cpd.Result[float64]{
		"gaps":    ref.Must(cpd.Decompose(ctx, x, 2, nil)),
		"weights": ref.Must(cpd.Decompose(ctx, whole, 2, &cpd.Options{Weights: weights})),
		"list":    ref.Must(cpd.Decompose(ctx, observedList(x), 2, &cpd.Options{Absent: cpd.AbsentMissing})),
		"counts":  ref.Must(cpd.Decompose(ctx, counts, 2, &cpd.Options{Loss: cpd.Poisson})),
	} {
		check(name, res.ObservedShare, func(r int) (_, _ float64) { return energies(termOf(res.Model, r), x.Data()) })
	}
	complexFit := ref.Must(cpd.Decompose(ctx, z, 2, nil))
	check("complex", complexFit.ObservedShare, func(r int) (_, _ float64) { return energies(termOf(complexFit.Model, r), z.Data()) })

	blocks := ref.Must(cpd.DecomposeBlocks(ctx, x, [][]int{{1, 1, 1}, {1, 1, 1}}, nil))
	check("blocks", blocks.ObservedShare, func(r int) (_, _ float64) { return energies(ref.Must(blocks.Model.Terms[r].Full()).Data(), x.Data()) })

	var runs []tensor.Matrix[float64]
	for run := range slices.Chunk(x.Data(), 80) {
		runs = append(runs, tensor.Matrix[float64]{Rows: 10, Cols: 8, Stride: 8, Data: run})
	}
	shifted := ref.Must(cpd.DecomposeParafac2(ctx, runs, 2, nil))
	check("PARAFAC2", shifted.ObservedShare, func(r int) (_, _ float64) {
		m, term := shifted.Model, make([]float64, len(x.Data()))
		for at := range term {
			term[at] = m.Slices.At(at/80, r) * m.Profiles[at/80].At(at/8%10, r) * m.Columns.At(at%8, r)
		}
		return energies(term, x.Data())
	})

	// Of two sets with the same terms, one is complete.
	both := ref.Must(cpd.DecomposeCoupled(ctx, []cpd.Dataset[float64]{{Tensor: x, Factors: []string{"s", "a", "b"}}, {Tensor: whole, Factors: []string{"s", "c", "d"}}}, 2, nil))
	alone := ref.Must(cpd.Decompose(ctx, x, 2, nil)).ObservedShare
	for _, share := range both.ObservedShare {
		if share < (slices.Min(alone)+1)/2-0.05 || share > (slices.Max(alone)+1)/2+0.01 {
			t.Errorf("coupled: the shares are %v, and those of the set with gaps %v", both.ObservedShare, alone)
		}
	}

	one := func(int) (_, _ float64) { return 1, 1 }
	check("complete", ref.Must(cpd.Decompose(ctx, whole, 2, nil)).ObservedShare, one)
	check("complete blocks", ref.Must(cpd.DecomposeBlocks(ctx, whole, [][]int{{1, 1, 1}, {1, 1, 1}}, nil)).ObservedShare, one)
	if res := ref.Must(cpd.Decompose(ctx, x, 2, &cpd.Options{NoVerdict: true})); res.ObservedShare != nil {
		t.Errorf("with no verdict, the shares are %v", res.ObservedShare)
	}
}

// Exact data determines a term whose peak is hidden, but only by extrapolation. Most entries missing at random are no such fault.
func TestATermThatLiesInTheGapsIsDoubted(t *testing.T) {
	p := made.New("", []int{10, 12, 12}, 0, 1, func(rng *rand.Rand, k, n int) tensor.Matrix[float64] {
		f := made.Normal[float64](rng, n, 2)
		for i := 0; k > 0 && i < 3; i++ {
			f.Set(i, 0, 20)
		}
		return f
	})
	for at := range p.Tensor.Data() {
		if at/12%12 < 3 && at%12 < 3 {
			p.Tensor.Data()[at] = math.NaN()
		}
	}
	res := ref.Must(cpd.Decompose(t.Context(), p.Tensor, 2, &cpd.Options{NoRidge: true, Start: p.Truth}))
	named := slices.ContainsFunc(res.Findings, func(f finding.Finding) bool { return f.Code == finding.TermsInGaps && slices.Equal(f.Terms, []int{1}) })
	if res.Trusted[0] || !named || res.ObservedShare[0] > 0.05 || slices.Max(res.AngleErrors[0]) > 1 {
		t.Errorf("trusted %v at %.2g°, with the shares %.2g: %q", res.Trusted, res.AngleErrors, res.ObservedShare, res.Warnings)
	}
	few := withGaps(made.Random[float64]([]int{50, 50, 50}, 2, 0.01, 1).Tensor, 0.95, 1)
	if res = ref.Must(cpd.Decompose(t.Context(), few, 2, nil)); slices.Contains(res.Trusted, false) || slices.Max(res.ObservedShare) > 0.08 {
		t.Errorf("with 95%% missing: trusted %v, with the shares %.2g: %q", res.Trusted, res.ObservedShare, res.Warnings)
	}
}

func TestErrorsIncludeThePenaltysBias(t *testing.T) {
	for _, zeros := range []float64{0, 0.6} {
		p := made.New("", []int{20, 25, 30}, 0, 1, func(rng *rand.Rand, k, n int) tensor.Matrix[float64] {
			f := made.Normal[float64](rng, n, 3)
			for i := range f.Data {
				if k == 1 && rng.Float64() < zeros {
					f.Data[i] = 0
				}
			}
			return f
		})
		for _, strength := range []float64{0.001, 0.02} {
			o := &cpd.Options{Constraints: []constraint.Rule{constraint.On(constraint.L1(strength), 1)}}
			ratios := calibration(p.Truth, func(seed uint64) *cpd.Result[float64] {
				return ref.Must(cpd.Decompose(t.Context(), addNoiseOf(p.Truth, seed, func(int, float64) float64 { return 1e-3 }), 3, o))
			})
			if slices.Min(ratios) < 0.6 || slices.Max(ratios) > 1.3 {
				t.Errorf("%g of zeros, strength %g: true errors over expected ones are %.2f", zeros, strength, ratios)
			}
		}
	}
}
