package posterior

import (
	"math"
	"slices"
	"testing"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/kernels"
)

func TestExactDataIsRecovered(t *testing.T) {
	for name, c := range map[string]struct {
		shape        []int
		rank, fitted int
		gaps         gaps
		// Each term is decay times the last, and all columns of a mode have a common part of this size.
		decay, common float64
	}{
		"entries":       {[]int{12, 15, 10}, 4, 4, boxes(0.4), 1, 0},
		"fibres":        {[]int{20, 15, 18}, 4, 4, boxes(0.4, 1, 15), 1, 0},
		"matrix":        {[]int{40, 30}, 3, 3, boxes(0.4), 1, 0},
		"four modes":    {[]int{7, 6, 8, 5}, 3, 3, boxes(0.5), 1, 0},
		"too high rank": {[]int{12, 15, 10}, 3, 7, boxes(0.4), 1, 0},
		"collinear":     {[]int{12, 15, 10}, 3, 3, boxes(0.4), 1, 2},
		"small terms":   {[]int{20, 25, 15}, 6, 6, boxes(0.4), 0.25, 0},
		"98% missing":   {[]int{60, 60, 60}, 8, 8, boxes(0.98), 1, 0},
	} {
		for seed := range uint64(3) {
			ws, rng := space(t), num.NewRand(seed, 8)
			factors, weights := ref.Factors[float64](rng, c.shape, c.rank), make([]float64, c.rank)
			for _, f := range factors {
				for i := range f.Rows {
					kernels.Combine(f.Row(i), 1, f.Row(i), c.common*rng.NormFloat64(), ones(c.rank))
				}
			}
			for r := range weights {
				weights[r] = math.Pow(c.decay, float64(r))
			}
			p := newProblem(rng, c.shape, ref.Expand(weights, factors), 0, c.gaps)
			x := p.entries(ws)
			fit := Fit(ws, x, Settings{Rank: c.fitted, Seed: seed})
			if miss := p.miss(x, fit); !(miss < 1e-6) || !fit.Converged || fit.Rank() > c.fitted {
				t.Errorf("%s, seed %d: the error in the gaps is %.2g, with %d terms after %d sweeps", name, seed, miss, fit.Rank(), fit.Sweeps)
			}
		}
	}
}

func TestTooHighARankDoesLittleHarm(t *testing.T) {
	const noise = 0.5
	ws := space(t)
	p := planted(num.NewRand(9, 0), []int{20, 18, 16}, 3, noise, boxes(0.5))
	x := p.entries(ws)
	low, right, high := Fit(ws, x, Settings{Rank: 2}), Fit(ws, x, Settings{Rank: 3}), Fit(ws, x, Settings{Rank: 12})
	ref.Near(t, "the noise", math.Sqrt(right.Noise)*x.Scale, noise, 0.03)
	if got, best := p.miss(x, high), p.miss(x, right); got > 1.3*best || high.Rank() == 12 {
		t.Errorf("with %d terms left the error is %v, against %v", high.Rank(), got, best)
	}
	if best := right.bound(ws, x, 1); !(best > low.bound(ws, x, 1) && best > high.bound(ws, x, 1)-1) {
		t.Errorf("the evidence is %v, %v and %v", low.bound(ws, x, 1), best, high.bound(ws, x, 1))
	}
}

func TestAListGivesTheSameFit(t *testing.T) {
	ws := space(t)
	p := planted(num.NewRand(10, 0), []int{14, 18, 12}, 3, 0.5, boxes(0.4, 1, 1, 12))
	dense, listed := Fit(ws, p.entries(ws), Settings{Rank: 3}), Fit(ws, asList(t, p), Settings{Rank: 3})
	ref.Close(t, "the model", ref.Expand(ones(3), listed.Factors(nil)), ref.Expand(ones(3), dense.Factors(nil)), 1e-4)
}

func TestEmptySlicesOfAnOrderedModeAreInterpolated(t *testing.T) {
	ws, rng, shape := space(t), num.NewRand(11, 0), []int{60, 10, 9}
	factors := ref.Factors[float64](rng, shape, 2)
	for i := range shape[0] {
		copy(factors[0].Row(i), []float64{math.Sin(float64(i) / 5), math.Cos(float64(i) / 7)})
	}
	p := newProblem(rng, shape, ref.Expand(ones(2), factors), 0.1, boxes(0.2, 1, 10, 9))
	x := p.entries(ws)
	if miss := p.miss(x, Fit(ws, x, Settings{Rank: 2})); miss > 0.2 { // the rows' mean gives about 1
		t.Errorf("the error is %v", miss)
	}
}

func TestAStartIsFollowed(t *testing.T) {
	ws, rng, shape := space(t), num.NewRand(12, 0), []int{12, 11, 10}
	start := ref.Factors[float64](rng, shape, 3)
	p := newProblem(rng, shape, ref.Expand(ones(3), start), 0.05, boxes(0.4))
	x := p.entries(ws)
	kernels.Scale(start[0].Data, 1/x.Scale)
	for k, f := range Fit(ws, x, Settings{Rank: 3, Start: start}).Factors(nil) {
		for r := range 3 {
			a, b := f.Col(r), start[k].Col(r)
			ref.Near(t, "a column's cosine", kernels.Dot(a, b)/kernels.Norm(a)/kernels.Norm(b), 1, 0.01)
		}
	}
}

func TestSweepsAreBoundedAndReported(t *testing.T) {
	ws := space(t)
	x := planted(num.NewRand(13, 0), []int{12, 11, 10}, 3, 0, boxes(0.4)).entries(ws)
	for _, limit := range []int{1, 2, 7} {
		var numbers []int
		fit := Fit(ws, x, Settings{Rank: 3, MaxSweeps: limit, Progress: func(sweep int, _ float64) { numbers = append(numbers, sweep-1) }})
		if fit.Converged || !slices.Equal(numbers, num.Range(limit)) || !num.Finite(fit.bound(ws, x, 1)) {
			t.Errorf("a limit of %d gives sweeps %v, and the evidence %v", limit, numbers, fit.bound(ws, x, 1))
		}
	}
}

func TestStandardErrorAgreesWithDraws(t *testing.T) {
	const draws, rank = 100000, 3
	ws, rng := space(t), num.NewRand(14, 0)
	x := planted(rng, []int{4, 5, 3}, 1, 1, boxes(0)).entries(ws)
	fit, index := &Posterior{Noise: 1e-9}, []int{3, 1, 2}
	var roots []matrix
	for k, size := range x.shape {
		m, _ := orderedMode(rng, size, rank)
		kernels.Scale(m.covariance.Data, 0.03)
		root := newMatrix(rank, rank)
		copy(root.Data, m.covariance.dense(index[k]).RawMatrix().Data)
		kernels.Cholesky(nil, root)
		fit.modes, roots = append(fit.modes, m), append(roots, root)
	}
	value, stdErr := newPredictor(ws, fit, x).At(index)
	var sum, squares float64
	for range draws {
		product := ones(rank)
		for k, m := range fit.modes {
			row := m.mean.Col(index[k])
			for r := range rank {
				kernels.Combine(row[r:], 1, row[r:], rng.NormFloat64(), roots[k].Row(r)[r:])
			}
			kernels.Hadamard(product, product, row)
		}
		d := x.Scale*kernels.Dot(product, ones(rank)) - value
		sum, squares = sum+d, squares+d*d
	}
	ref.Near(t, "the mean, in errors", sum/draws/stdErr, 0, 0.02)
	ref.Near(t, "the deviation, in errors", math.Sqrt(squares/draws)/stdErr, 1, 0.02)
}

func TestThreadsChangeOnlyRounding(t *testing.T) {
	p := planted(num.NewRand(18, 0), []int{700, 150}, 12, 0.3, boxes(0.5))
	var models [][]float64
	for _, threads := range []int{1, 3} {
		ws, call := work.Begin(t.Context(), nil, threads)
		fit := Fit(ws, p.entries(ws), Settings{Rank: 24, MaxSweeps: 4})
		models = append(models, ref.Expand(ones(fit.Rank()), fit.Factors(nil)))
		call.End()
	}
	ref.Close(t, "the model", models[1], models[0], 1e-4)
}
