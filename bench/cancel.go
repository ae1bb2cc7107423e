package bench

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/compress"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/planted"
	"github.com/cpd/cpd/solvers"
	"github.com/cpd/cpd/tensor"
)

// cancellable is a call to cancel, with the description of its case.
type cancellable struct {
	name string
	call func(context.Context) error
}

// Cancel measures how long after its deadline a call returns. The deadlines are
// spread over the whole call, and so over its phases. A row's seconds are the
// longest of those delays. The calls reuse a workspace, as a service does.
func Cancel(ctx context.Context, c Config) (*Report, error) {
	report, deadlines, longest := NewReport(c), 30, 2*time.Second
	if c.Quick {
		deadlines, longest = 8, 300*time.Millisecond
	}
	for _, job := range cancellables(c) {
		if !c.begins(ctx, "cancel", job.name) {
			continue
		}
		whole, err := runFor(ctx, longest, job.call)
		var delays []float64
		for i := 0; i < deadlines && err == nil; i++ {
			fraction := (float64(i) + 0.5) / float64(deadlines)
			limit := time.Duration(math.Pow(fraction, 1.5) * float64(min(whole, longest))) // the early phases are the short ones
			var took time.Duration
			took, err = runFor(ctx, limit, job.call)
			delays = append(delays, max(took-limit, 0).Seconds())
		}
		if err != nil {
			return report, err
		}
		report.add(ctx, Row{Name: "cancel", Case: job.name, Seconds: slices.Max(delays), Figures: map[string]float64{
			"median_ms": 1e3 * quantile(delays, 0.5), "call_seconds": whole.Seconds(),
		}})
		report.Summary["cancel_longest_ms"] = max(report.Summary["cancel_longest_ms"], 1e3*slices.Max(delays))
	}
	return report, ctx.Err()
}

func runFor(ctx context.Context, limit time.Duration, call func(context.Context) error) (time.Duration, error) {
	began := time.Now()
	limited, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	err := call(limited)
	if errors.Is(err, context.DeadlineExceeded) {
		err = ctx.Err()
	}
	return time.Since(began), err
}

func cancellables(c Config) []cancellable {
	workspace := new(cpd.Workspace)
	fit := func(name string, x *tensor.Dense[float64], rank int, o cpd.Options) cancellable {
		o.Threads, o.Seed, o.Workspace = c.threads(), c.Seed, workspace
		return cancellable{fmt.Sprintf("%s r=%d %s", planted.Sizes(x.Shape()), rank, name), func(ctx context.Context) error {
			_, err := cpd.Decompose(ctx, x, rank, &o)
			return err
		}}
	}
	large, swamp := Random[float64]([]int{200, 200, 200}, 30, 0.01, c.Seed).Tensor, Swamp[float64]([]int{100, 100, 100}, 10, 0.5, 40, c.Seed).Tensor
	gaps, rng := swamp.Clone(), num.NewRand(c.Seed, 3)
	for range len(gaps.Data()) / 3 {
		gaps.Data()[rng.IntN(len(gaps.Data()))] = math.NaN()
	}
	noisy := Random[float64]([]int{100, 200, 200}, 5, 0.1, c.Seed).Tensor
	weights := noisy.Clone()
	for i := range weights.Data() {
		weights.Data()[i] = 0.5 + rng.Float64()
	}
	jobs := []cancellable{
		fit("default", large, 30, cpd.Options{}),
		fit("default", Random[float64]([]int{12, 1000, 1000}, 10, 0.01, c.Seed).Tensor, 10, cpd.Options{}),
		fit("default", Random[float64]([]int{30, 30, 30}, 45, 0.01, c.Seed).Tensor, 45, cpd.Options{}),
		fit("missing", gaps, 10, cpd.Options{}),
		fit("non-negative", swamp, 10, cpd.Options{NonNeg: true}),
		fit("weighted", noisy, 5, cpd.Options{Weights: weights}),
		fit("Huber", noisy, 5, cpd.Options{Loss: cpd.Huber}),
		fit("split-half", noisy, 5, cpd.Options{SplitHalf: true}),
		{planted.Sizes(noisy.Shape()) + " rank", func(ctx context.Context) error {
			_, err := cpd.ChooseRank(ctx, noisy, 6, &cpd.Options{Threads: c.threads(), Seed: c.Seed, Workspace: workspace})
			return err
		}},
	}
	for _, method := range solvers.Methods() {
		jobs = append(jobs, fit(string(method), swamp, 10, cpd.Options{Method: method, Init: solvers.Random, NoCompress: true}))
	}
	for _, init := range solvers.Inits() {
		jobs = append(jobs, fit(string(init), swamp, 10, cpd.Options{Init: init, Starts: 1, NoCompress: true}))
	}
	jobs = append(jobs, familyJobs(cpd.Options{Threads: c.threads(), Seed: c.Seed, Workspace: workspace}, swamp, gaps)...)
	jobs = slices.Concat(jobs, serveJobs(c, workspace), convertJobs(c))
	polynomial := Example51(60)
	return append(jobs, cancellable{planted.Sizes(large.Shape()) + " compress", func(ctx context.Context) error {
		_, err := compress.Dense(ctx, large, &compress.Options{Tol: 0.02, Threads: c.threads()})
		return err
	}}, cancellable{planted.Sizes(polynomial.Shape()) + " r=8 symmetric", func(ctx context.Context) error {
		_, err := cpd.DecomposeSymmetric(ctx, polynomial, 8, &cpd.Options{Threads: c.threads(), Seed: c.Seed})
		return err
	}})
}

// familyJobs are the other families' fits of a tensor, complete and with gaps.
func familyJobs(o cpd.Options, complete, gaps *tensor.Dense[float64]) (jobs []cancellable) {
	add := func(name string, call func(context.Context) (any, error)) {
		jobs = append(jobs, cancellable{planted.Sizes(complete.Shape()) + " " + name, func(ctx context.Context) error {
			_, err := call(ctx)
			return err
		}})
	}
	for i, x := range []*tensor.Dense[float64]{complete, gaps} {
		kind, set := [...]string{"", " missing"}[i], cpd.Dataset[float64]{Tensor: x, Factors: []string{"shared", "", ""}}
		add("blocks"+kind, func(ctx context.Context) (any, error) {
			return cpd.DecomposeBlocks(ctx, x, [][]int{{4, 4, 4}, {3, 3, 3}, {3, 3, 3}}, &o)
		})
		add("coupled"+kind, func(ctx context.Context) (any, error) {
			return cpd.DecomposeCoupled(ctx, []cpd.Dataset[float64]{set, set}, 10, &o)
		})
		add("parafac2"+kind, func(ctx context.Context) (any, error) {
			return cpd.DecomposeParafac2(ctx, planted.Must(x.Slices()), 6, &o)
		})
		add("non-negative Tucker"+kind, func(ctx context.Context) (any, error) {
			return compress.Dense(ctx, x, &compress.Options{Ranks: []int{8, 8, 8}, NonNeg: true, Threads: o.Threads})
		})
	}
	add("cross", func(ctx context.Context) (any, error) {
		return compress.Dense(ctx, complete, &compress.Options{Tol: 1e-3, Method: compress.CrossApproximation, Threads: o.Threads})
	})
	return jobs
}
