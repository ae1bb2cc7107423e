package bench

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/planted"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// SparseConfig is what [Sparse] takes.
type SparseConfig struct {
	Config
	Rank int // the default is 16
	// Datasets each load a *tensor.Sparse. Without any, there are generated [Events].
	Datasets []Dataset
}

// Sparse has three rows for each tensor. "contractions" is the MTTKRP of every mode, beside the seconds that
// sorting takes; with several threads, its baseline is one. "squares" and "poisson" are default fits, with their curves.
func Sparse(ctx context.Context, c SparseConfig) (*Report, error) {
	report, rank, sets := NewReport(c.Config), cmp.Or(c.Rank, 16), c.Datasets
	for _, events := range []int{4e5, 4e6} {
		if c.Datasets == nil && (!c.Quick || events < 1e6) {
			sets = append(sets, Dataset{fmt.Sprint(events, " events"), func() (tensor.Any, error) { return Events([]int{40000, 16000, 1600}, 24, events, c.Seed), nil }})
		}
	}
	for _, set := range sets {
		began := time.Now()
		loaded, err := set.Load()
		x, ok := loaded.(*tensor.Sparse)
		if err != nil || !ok {
			return report, cmp.Or(err, fmt.Errorf("%w: %s is not a sparse tensor", tensor.ErrShape, set.Name))
		}
		label, loading := fmt.Sprintf("%s %s r=%d", set.Name, planted.Sizes(x.Shape()), rank), time.Since(began).Seconds()
		if c.begins(ctx, "contractions", label) {
			row := c.contractions(x, rank)
			row.Case, row.Figures["loading_seconds"] = label, loading
			report.add(ctx, row)
		}
		for name, loss := range [...]cpd.Loss{cpd.Gaussian, cpd.Poisson} {
			row := Row{Name: [...]string{"squares", "poisson"}[name], Case: label}
			if !c.begins(ctx, row.Name, label) || loss == cpd.Poisson && slices.ContainsFunc(x.Values(), func(v float64) bool { return v < 0 }) {
				continue
			}
			if err := c.fit(ctx, x, rank, loss, &row); err != nil {
				return report, err
			}
			report.add(ctx, row)
		}
	}
	return report, ctx.Err()
}

func (c SparseConfig) contractions(x *tensor.Sparse, rank int) Row {
	shape, rng := x.Shape(), num.NewRand(c.Seed, 1)
	var indices [][]int32
	var factors, products []matrix
	for k, n := range shape {
		indices, factors, products = append(indices, x.Indices(k)), append(factors, planted.Normal[float64](rng, n, rank)), append(products, planted.Normal[float64](rng, n, rank))
	}
	var list *kernels.List
	var values []float64
	sorting := timed(func() { list, values = kernels.NewList(nil, shape, indices, x.Values()) })
	on := func(threads int) func() {
		ws := kernels.NewWorkspace(threads)
		return func() {
			for mode, dst := range products {
				list.MTTKRP(ws, dst, values, factors, mode)
			}
		}
	}
	times := race(time.Second, on(c.threads()), on(1))
	row := Row{Name: "contractions", Seconds: times[0], Figures: map[string]float64{"entries": float64(list.Len()), "sorting_seconds": sorting}}
	if c.threads() > 1 {
		row.BaselineSeconds = times[1]
	}
	return row
}

func (c SparseConfig) fit(ctx context.Context, x *tensor.Sparse, rank int, loss cpd.Loss, row *Row) error {
	began := time.Now()
	res, err := cpd.Decompose(ctx, x, rank, &cpd.Options{Loss: loss, Seed: c.Seed, Threads: c.threads(), Progress: func(it cpd.Iteration) {
		if n := len(row.Curve); n == 0 || it.RelError < row.Curve[n-1].Error {
			row.Curve = append(row.Curve, Point{time.Since(began).Seconds(), it.RelError, it.RelError})
		}
	}})
	if err == nil {
		row.Seconds = time.Since(began).Seconds()
		row.Figures = map[string]float64{"error": res.RelError, "deviance": res.Deviance, "iterations": float64(res.Iterations), "starts": float64(res.Starts)}
	}
	return err
}
