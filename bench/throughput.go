package bench

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"sync"
	"time"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/internal/planted"
	"github.com/cpd/cpd/tensor"
)

// ThroughputConfig says what the callers decompose.
type ThroughputConfig struct {
	Config
	// Tensor and Rank default to the demo's mixture.
	Tensor *tensor.Dense[float64]
	Rank   int
}

// Throughput measures decompositions a second, their latency and their
// allocations, from 1 to 256 concurrent callers. A row's seconds are the time
// for each decomposition; its baseline is that with one caller for each core.
func Throughput(ctx context.Context, c ThroughputConfig) (*Report, error) {
	if c.Tensor == nil {
		mixture := Mixture(c.Seed)
		c.Tensor, c.Rank = mixture.Tensor, mixture.Truth.Rank()
	}
	report, cores := NewReport(c.Config), runtime.GOMAXPROCS(0)
	counts := slices.Compact(slices.Sorted(slices.Values([]int{1, cores, 4, 16, 64, 256})))
	perCore := 0.0
	for _, callers := range counts {
		label := fmt.Sprintf("callers=%d %s r=%d", callers, planted.Sizes(c.Tensor.Shape()), c.Rank)
		if !c.begins(ctx, "throughput", label) {
			continue
		}
		row, err := load(ctx, callers, c.duration(), func() func() error {
			o := &cpd.Options{Threads: c.threads(), Seed: c.Seed}
			return func() error {
				_, err := cpd.Decompose(ctx, c.Tensor, c.Rank, o)
				return err
			}
		})
		if err != nil {
			return report, err
		}
		row.Name, row.Case = "throughput", label
		if callers == cores {
			perCore = row.Seconds
		}
		report.add(ctx, row)
	}
	for i := range report.Rows {
		report.Rows[i].BaselineSeconds = perCore
	}
	return report, ctx.Err()
}

func (c ThroughputConfig) duration() time.Duration {
	if c.Quick {
		return 500 * time.Millisecond
	}
	return 3 * time.Second
}

// load has each caller repeat its own call for some time, after one to warm up.
func load(ctx context.Context, callers int, duration time.Duration, newCall func() func() error) (Row, error) {
	latencies, errs := make([][]float64, callers), make([]error, callers)
	var warm, done sync.WaitGroup
	var began time.Time
	start := make(chan struct{})
	warm.Add(callers)
	for i := range callers {
		done.Go(func() {
			call := newCall()
			errs[i] = call()
			warm.Done()
			for <-start; errs[i] == nil && ctx.Err() == nil && (latencies[i] == nil || time.Since(began) < duration); {
				latencies[i] = append(latencies[i], timed(func() { errs[i] = call() }))
			}
		})
	}
	warm.Wait()
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	began = time.Now()
	close(start)
	done.Wait()
	elapsed, all := time.Since(began).Seconds(), slices.Concat(latencies...)
	runtime.ReadMemStats(&after)
	if err := errors.Join(append(slices.Compact(errs), ctx.Err())...); err != nil {
		return Row{}, err
	}
	n := float64(len(all))
	return Row{Seconds: elapsed / n, Figures: map[string]float64{
		"per_second": n / elapsed, "p50_ms": 1e3 * quantile(all, 0.5), "p95_ms": 1e3 * quantile(all, 0.95), "p99_ms": 1e3 * quantile(all, 0.99),
		"allocations": float64(after.Mallocs-before.Mallocs) / n, "allocated_kib": float64(after.TotalAlloc-before.TotalAlloc) / n / 1024,
	}}, nil
}
