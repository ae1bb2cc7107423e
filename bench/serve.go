package bench

import (
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/planted"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// Serve measures a model in use: a scorer against cpd.Score, an update's cost against the
// length of the history, and for planted data and the given sets, with their samples in mode 0,
// how far tenfold growth ends from a refit and how many unseen samples are called odd.
func Serve(ctx context.Context, c Config, rank int, sets ...Dataset) (*Report, error) {
	report := NewReport(c)
	if err := serveScores(ctx, c, report); err != nil {
		return report, err
	}
	if err := serveSteps(ctx, c, report); err != nil {
		return report, err
	}
	if len(sets) == 0 {
		shape := []int{200, 30, 20}
		for _, p := range []Problem[float64]{Random[float64](shape, rank, 0.1, c.Seed), Swamp[float64](shape, rank, 0.3, 30, c.Seed)} {
			sets = append(sets, Dataset{Name: p.Name, Load: func() (tensor.Any, error) { return p.Tensor, nil }})
		}
	}
	for _, set := range sets {
		if !c.begins(ctx, "grow", set.Name) {
			continue
		}
		value, err := set.Load()
		if err != nil {
			return report, err
		}
		x, ok := value.(*tensor.Dense[float64])
		if !ok || x.Order() < 2 || x.Shape()[0] < 10 {
			return report, fmt.Errorf("%w: %s must be a real dense tensor with ten samples or more in mode 0", tensor.ErrShape, set.Name)
		}
		row, err := serveGrowth(ctx, c, x, rank)
		if err != nil {
			return report, err
		}
		row.Case = set.Name
		report.add(ctx, row)
	}
	return report, ctx.Err()
}

// samples returns n slices of mode 0, which share the tensor's memory.
func samples(x *tensor.Dense[float64], from, n int) *tensor.Dense[float64] {
	shape := x.Shape()
	size := len(x.Data()) / shape[0]
	shape[0] = n
	return planted.Must(tensor.FromSlice(x.Data()[from*size:][:n*size], shape...))
}

func serveScores(ctx context.Context, c Config, report *Report) error {
	p := Random[float64]([]int{5, 201, 61}, 3, 0.025, c.Seed)
	for _, kind := range []string{"complete", "non-negative", "gaps"} {
		if !c.begins(ctx, "score", kind) {
			continue
		}
		x, loadings, nonNeg := samples(p.Tensor, 0, 1).Clone(), make([]float64, 3), kind == "non-negative"
		for i, rng := 0, num.NewRand(c.Seed, 1); kind == "gaps" && i < len(x.Data())/5; i++ {
			x.Data()[rng.IntN(len(x.Data()))] = math.NaN()
		}
		scorer, err := cpd.NewScorer(ctx, p.Truth, 0, &cpd.ScorerOptions[float64]{NonNeg: nonNeg, Reference: p.Tensor})
		if err != nil {
			return err
		}
		o := &cpd.Options{NonNeg: nonNeg, Threads: c.threads()}
		times := race(time.Second/2,
			func() { planted.Must(scorer.Score(loadings, x.Data())) },
			func() { planted.Must(cpd.Score(context.WithoutCancel(ctx), x, p.Truth, 0, o)) })
		report.add(ctx, Row{Name: "score", Case: "201x61 r=3 " + kind, Seconds: times[0], BaselineSeconds: times[1]})
	}
	report.summarize("score")
	return nil
}

func serveSteps(ctx context.Context, c Config, report *Report) error {
	for _, history := range []int{100, 1000, 10000, 100000} {
		name := fmt.Sprintf("201x61 r=3 after %d", history)
		if !c.begins(ctx, "step", name) {
			continue
		}
		p := Random[float64]([]int{1, 201, 61}, 3, 0.025, c.Seed)
		m, o := p.Truth, &cpd.UpdateOptions{Threads: c.threads()}
		m.Factors[0] = planted.Normal[float64](num.NewRand(c.Seed, 2), history, 3)
		var res *cpd.UpdateResult[float64]
		var err error
		times := race(time.Second/2, func() { res, err = cpd.Update(ctx, p.Tensor, m, 0, o) }, func() { m.Clone() })
		if err != nil {
			return err
		}
		report.add(ctx, Row{Name: "step", Case: name, Seconds: times[0], Figures: map[string]float64{"copy_seconds": times[1], "iterations": float64(res.Iterations)}})
	}
	return nil
}

// serveGrowth starts from a tenth of the samples. Its seconds are those of growing slice by slice.
func serveGrowth(ctx context.Context, c Config, x *tensor.Dense[float64], rank int) (Row, error) {
	n, o := x.Shape()[0], &cpd.Options{Threads: c.threads(), Seed: c.Seed}
	row := Row{Name: "grow", Figures: map[string]float64{}}
	refit, err := cpd.Decompose(ctx, x, rank, o)
	if err != nil {
		return row, err
	}
	first, err := cpd.Decompose(ctx, samples(x, 0, n/10), rank, o)
	if err != nil {
		return row, err
	}
	residual := func(m *tensor.CP[float64]) float64 { return kernels.Residual(nil, x.Data(), m.Weights, m.Factors) }
	for _, way := range []struct {
		name        string
		batch, keep int
	}{{"kept_batches", n / 10, 4 * rank}, {"kept_slices", 1, 4 * rank}, {"batches", n / 10, 0}, {"slices", 1, 0}} {
		m, began, step := first.Model, time.Now(), &cpd.UpdateOptions{Threads: o.Threads, Keep: way.keep}
		if way.keep > 0 {
			step.Remainder, err = cpd.Remainder(ctx, samples(x, 0, n/10), m, 0, step)
			if err != nil {
				return row, err
			}
		}
		for at := n / 10; at < n; at += way.batch {
			res, err := cpd.Update(ctx, samples(x, at, min(way.batch, n-at)), m, 0, step)
			if err != nil {
				return row, err
			}
			m, step.Remainder = res.Model, res.Remainder
		}
		row.Seconds = time.Since(began).Seconds()
		row.Figures[way.name+"_excess_%"] = 100 * (math.Sqrt(residual(m)/residual(refit.Model)) - 1)
	}
	row.Figures["odd_%"], err = oddPercent(ctx, x, rank, o)
	return row, err
}

// oddPercent fits the even and the uneven samples in turn, and scores the others.
func oddPercent(ctx context.Context, x *tensor.Dense[float64], rank int, o *cpd.Options) (float64, error) {
	n, odd, loadings := x.Shape()[0], 0.0, make([]float64, rank)
	for half := range 2 {
		var entries []float64
		for i := half; i < n; i += 2 {
			entries = append(entries, samples(x, i, 1).Data()...)
		}
		fit, err := cpd.Decompose(ctx, planted.Must(tensor.FromSlice(entries, slices.Replace(x.Shape(), 0, 1, (n+1-half)/2)...)), rank, o)
		if err != nil {
			return 0, err
		}
		scorer, err := cpd.NewScorer(ctx, fit.Model, 0, &cpd.ScorerOptions[float64]{Report: &fit.Report})
		if err != nil {
			return 0, err
		}
		for i := 1 - half; i < n; i += 2 {
			score, err := scorer.Score(loadings, samples(x, i, 1).Data())
			if err != nil {
				return 0, err
			}
			if score.Odd != "" {
				odd++
			}
		}
	}
	return 100 * odd / float64(n), nil
}

// serveJobs are the calls to cancel.
func serveJobs(c Config, workspace *cpd.Workspace) []cancellable {
	p := Random[float64]([]int{100, 200, 200}, 10, 0.1, c.Seed)
	m := Random[float64]([]int{1, 200, 200}, 10, 0, c.Seed+1).Truth
	m.Factors[0] = planted.Normal[float64](num.NewRand(c.Seed, 2), 100000, 10)
	return []cancellable{{"100x200x200 r=10 update", func(ctx context.Context) error {
		_, err := cpd.Update(ctx, p.Tensor, m, 0, &cpd.UpdateOptions{Threads: c.threads(), Workspace: workspace})
		return err
	}}, {"100x200x200 r=10 update with a remainder", func(ctx context.Context) error {
		_, err := cpd.Update(ctx, p.Tensor, p.Truth, 0, &cpd.UpdateOptions{Keep: 20, Threads: c.threads(), Workspace: workspace})
		return err
	}}, {"100x200x200 r=10 scorer", func(ctx context.Context) error {
		_, err := cpd.NewScorer(ctx, m, 0, &cpd.ScorerOptions[float64]{Reference: p.Tensor})
		return err
	}}}
}
