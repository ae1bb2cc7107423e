package cpd_test

import (
	"context"
	"errors"
	"math"
	"slices"
	"testing"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
)

// shiftedPeaks returns runs of different lengths. Overlapping peaks shift together from run to run, and each a little by itself.
func shiftedPeaks(runs, rank int, jitter, noise float64, seed uint64) (x []tensor.Matrix[float64]) {
	const channels, width = 24, 3.0
	rng := num.NewRand(seed, 5)
	spectra := blas.NewMatrix[float64](rank, channels, nil)
	for i := range spectra.Data {
		spectra.Data[i] = math.Pow(rng.Float64(), 3)
	}
	for range runs {
		run, shift := blas.NewMatrix[float64](32+6*rank+rng.IntN(5), channels, nil), 8*rng.Float64()
		for r := range rank {
			amount, centre := 0.2+rng.Float64(), 12+6*float64(r)+shift+jitter*rng.NormFloat64()
			for at := range run.Data {
				run.Data[at] += amount * spectra.At(r, at%channels) * math.Exp(-num.Abs2((float64(at/channels)-centre)/width)/2)
			}
		}
		for at := range run.Data {
			run.Data[at] += noise * rng.NormFloat64()
		}
		x = append(x, run)
	}
	return x
}

func TestChooseParafac2RankOfShiftedPeaks(t *testing.T) {
	for seed, c := range []struct {
		runs, rank    int
		jitter, noise float64
	}{{10, 1, 0, 0.02}, {10, 2, 0, 0.05}, {12, 3, 0, 0.01}, {6, 3, 0, 0.02}, {12, 4, 0, 0.02}, {12, 3, 0.3, 0.01}} {
		x := shiftedPeaks(c.runs, c.rank, c.jitter, c.noise, uint64(seed))
		choice := ref.Must(cpd.ChooseParafac2Rank(t.Context(), x, 0, &cpd.Options{NonNeg: seed%2 == 0}))
		fit := choice.Fits[choice.Rank-1]
		if choice.Rank != c.rank || c.jitter == 0 && choice.PredictionRank != c.rank {
			t.Errorf("%v: rank %d, and %d to predict with: %s", c, choice.Rank, choice.PredictionRank, choice.Reason)
		}
		if !(fit.HeldOutError > 0.9*fit.RelError && fit.HeldOutError < 1.5*fit.RelError) || (fit.Stability > 0.95) != (c.runs >= 8) {
			t.Errorf("%v: error %g, held out %g, stability %g", c, fit.RelError, fit.HeldOutError, fit.Stability)
		}
	}
}

func TestChooseParafac2RankUnderHeavyNoise(t *testing.T) {
	for seed := range uint64(3) {
		choice := ref.Must(cpd.ChooseParafac2Rank(t.Context(), shiftedPeaks(12, 3, 0, 0.14, seed), 4, &cpd.Options{NonNeg: true}))
		if choice.Rank != 3 || choice.PredictionRank != 3 {
			t.Errorf("seed %d: rank %d, and %d to predict with: %s", seed, choice.Rank, choice.PredictionRank, choice.Reason)
		}
	}
}

func TestChooseParafac2RankLeavesOutAnOddRun(t *testing.T) {
	x := shiftedPeaks(14, 2, 0, 0.01, 1)
	for at, e := range ref.Normal[float64](num.NewRand(1, 1), len(x[4].Data)) {
		x[4].Data[at] += 0.1 * e
	}
	choice := ref.Must(cpd.ChooseParafac2Rank(t.Context(), x, 0, nil))
	if choice.Rank != 2 || len(choice.Outliers) != 1 || choice.Outliers[0].Index != 4 || len(choice.Fits[1].Model.Profiles) != len(x) {
		t.Errorf("rank %d without %v: %s", choice.Rank, choice.Outliers, choice.Reason)
	}
	if again := throughJSON(t, choice); again.Fits[1].HeldOutError != choice.Fits[1].HeldOutError || again.Fits[1].RelError != choice.Fits[1].RelError {
		t.Errorf("after JSON: %+v", again.Fits[1])
	}
}

func TestChooseParafac2RankKeepsToItsLimits(t *testing.T) {
	x := shiftedPeaks(6, 2, 0, 0.02, 1)
	short, zero := slices.Clone(x), slices.Repeat([]tensor.Matrix[float64]{blas.NewMatrix[float64](5, 4, nil)}, 5)
	short[3] = short[3].RowRange(15, 2)
	for name, c := range map[string]struct {
		x              []tensor.Matrix[float64]
		maxRank, tried int
	}{"a limit": {x, 3, 3}, "a short run": {short, 0, 2}, "zeros": {zero, 0, 1}} {
		if choice := ref.Must(cpd.ChooseParafac2Rank(t.Context(), c.x, c.maxRank, nil)); len(choice.Fits) != c.tried {
			t.Errorf("%s: %d ranks were tried", name, len(choice.Fits))
		}
	}
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	refusal := func(ctx context.Context, x []tensor.Matrix[float64], maxRank int, o *cpd.Options) error {
		_, err := cpd.ChooseParafac2Rank(ctx, x, maxRank, o)
		return err
	}
	for want, err := range map[error]error{
		tensor.ErrShape:  refusal(t.Context(), nil, 0, nil),
		tensor.ErrRank:   refusal(t.Context(), x, -1, nil),
		tensor.ErrOption: refusal(t.Context(), x, 0, &cpd.Options{Loss: cpd.Poisson}),
		tensor.ErrMemory: refusal(t.Context(), x, 0, &cpd.Options{MaxMemory: 1000}),
		context.Canceled: refusal(ended, x, 0, nil),
	} {
		if !errors.Is(err, want) {
			t.Errorf("%v, and not %v", err, want)
		}
	}
}
