package bench

import (
	"context"
	"math"
	"math/rand/v2"
	"strings"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/diagnose"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/planted"
	"github.com/cpd/cpd/tensor"
)

// coupledKind is a kind of planted problem: data sets whose modes share a factor where they have the same letter.
type coupledKind struct {
	name    string
	modes   []string
	rank    int
	noise   []float64 // each set's, relative to its norm
	nu      float64   // as in [Swamp], or 0 for independent columns
	missing float64   // the share of each set's entries
	absent  bool      // the last set lacks the first term
	complex bool
}

var coupledSizes = map[rune]int{'a': 30, 'b': 20, 'c': 15, 'd': 25, 'e': 12, 'f': 10}

var coupledKinds = []coupledKind{
	{name: "tensor and matrix", modes: []string{"abc", "ad"}, rank: 5, noise: []float64{0.1, 0.1}},
	{name: "exact", modes: []string{"abc", "ad"}, rank: 8, noise: []float64{0, 0}},
	{name: "uneven noise", modes: []string{"abc", "ade"}, rank: 4, noise: []float64{0.5, 0.01}},
	{name: "chain of three", modes: []string{"abc", "bde", "df"}, rank: 4, noise: []float64{0.1, 0.05, 0.1}},
	{name: "absent term", modes: []string{"abc", "ade"}, rank: 4, noise: []float64{0.1, 0.1}, absent: true},
	{name: "half missing", modes: []string{"abc", "ad"}, rank: 4, noise: []float64{0.05, 0.05}, missing: 0.5},
	{name: "complex", modes: []string{"abc", "ad"}, rank: 4, noise: []float64{0.1, 0.1}, complex: true},
	{name: "collinear 0.9", modes: []string{"abc", "ad"}, rank: 5, noise: []float64{0.01, 0.01}, nu: 1. / 3},
	{name: "collinear 0.99", modes: []string{"abc", "ade"}, rank: 4, noise: []float64{1e-4, 1e-4}, nu: 0.1},
	{name: "collinear 0.96, absent term", modes: []string{"abc", "ad"}, rank: 3, noise: []float64{1e-3, 1e-3}, nu: 0.2, absent: true},
}

// Coupled fits ten planted problems of each of ten kinds with the default options. One is recovered if each
// set has just its planted terms, and their mean congruence with the fitted ones is at least 0.99.
func Coupled(ctx context.Context, c Config) (*Report, error) {
	report, count := NewReport(c), 10
	if c.Quick {
		count = 2
	}
	var recovered, tried float64
	for i, kind := range coupledKinds {
		if !c.begins(ctx, "coupled", kind.name) {
			continue
		}
		fit := recoverCoupled[float64]
		if kind.complex && blas.Describe().Native {
			fit = recoverCoupled[complex128]
		} else if kind.complex {
			report.Notes = append(report.Notes, "complex problems need cgo, and were left out")
			continue
		}
		row, found := Row{Name: "coupled", Case: kind.name}, 0.0
		for j := range count {
			ok, seconds, err := fit(ctx, c, kind, num.NewRand(c.Seed, uint64(100*i+j)))
			if err != nil {
				return report, err
			}
			row.Seconds += seconds / float64(count)
			if ok {
				found++
			}
		}
		row.Figures = map[string]float64{"recovered": found, "problems": float64(count)}
		report.add(ctx, row)
		recovered, tried = recovered+found, tried+float64(count)
		report.Summary["recovered_share"], report.Summary["target_share"] = recovered/tried, 0.95
	}
	return report, ctx.Err()
}

// plantCoupled returns noisy data sets, each in units of its own, and the models that made them.
func plantCoupled[T tensor.Scalar](kind coupledKind, rng *rand.Rand) (sets []cpd.Dataset[T], truths []*tensor.CP[T]) {
	factors := map[rune]tensor.Matrix[T]{}
	for i, modes := range kind.modes {
		truth := &tensor.CP[T]{Weights: make([]float64, kind.rank)}
		for _, letter := range modes {
			if n := coupledSizes[letter]; factors[letter].Rows == 0 && kind.nu > 0 {
				factors[letter] = Swamp[T]([]int{n, kind.rank}, kind.rank, kind.nu, 0, rng.Uint64()).Truth.Factors[0]
			} else if factors[letter].Rows == 0 {
				factors[letter] = planted.Normal[T](rng, n, kind.rank)
			}
			truth.Factors = append(truth.Factors, factors[letter])
		}
		unit := math.Pow(10, 6*rng.Float64()-3)
		for r := range truth.Weights {
			truth.Weights[r] = unit * (0.5 + rng.Float64())
		}
		if kind.absent && i == len(kind.modes)-1 {
			truth.Weights[0] = 0
		}
		x := planted.Must(truth.Full())
		noise := make([]T, len(x.Data()))
		planted.AddNoise(rng, noise, kind.noise[i]*truth.Norm())
		for j := range noise {
			x.Data()[j] += noise[j]
			if rng.Float64() < kind.missing {
				x.Data()[j] = num.From[T](math.NaN())
			}
		}
		sets, truths = append(sets, cpd.Dataset[T]{Tensor: x, Factors: strings.Split(modes, "")}), append(truths, truth)
	}
	return sets, truths
}

func recoverCoupled[T tensor.Scalar](ctx context.Context, c Config, kind coupledKind, rng *rand.Rand) (ok bool, seconds float64, err error) {
	sets, truths := plantCoupled[T](kind, rng)
	var res *cpd.CoupledResult[T]
	seconds = timed(func() {
		res, err = cpd.DecomposeCoupled(ctx, sets, kind.rank, &cpd.Options{Seed: c.Seed, Threads: c.threads()})
	})
	if err != nil {
		return false, seconds, err
	}
	for i, truth := range truths {
		match, err := diagnose.Match(truth, res.Model.Parts[i])
		if err != nil || match.Congruence < 0.99 {
			return false, seconds, err
		}
		for r, fitted := range match.Terms {
			if res.Parts[i].Present[fitted] != (truth.Weights[r] != 0) {
				return false, seconds, nil
			}
		}
	}
	return true, seconds, nil
}
