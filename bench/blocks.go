package bench

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/planted"
	"github.com/cpd/cpd/tensor"
)

var blockCases = []struct {
	shape []int
	ranks [][]int
}{
	{[]int{12, 11, 10}, [][]int{{2, 2, 1}, {3, 3, 1}, {2, 2, 1}}},
	{[]int{40, 30, 20}, [][]int{{4, 4, 1}, {4, 4, 1}, {4, 4, 1}, {4, 4, 1}}},
	{[]int{6, 6, 12}, slices.Repeat([][]int{{2, 2, 1}}, 4)}, // too narrow for the algebraic start
	{[]int{20, 20, 20}, [][]int{{3, 3, 2}, {3, 3, 2}, {3, 3, 3}}},
	{[]int{15, 14, 13}, [][]int{{2, 3, 2}, {3, 2, 3}, {2, 2, 1}}},
}

// Blocks has a row for five planted problems of each kind: real and complex, and plain and collinear. A
// problem is recovered if the default fit is as good as the truth, and each block is within 10% of a true one.
func Blocks(ctx context.Context, c Config) (*Report, error) {
	const noise = 1e-3
	report, count := NewReport(c), 5
	if c.Quick {
		count = 1
	}
	for i, p := range blockCases {
		for j, trial := range [...]blockTrial{tryBlocks[float64], tryBlocks[float64], tryBlocks[complex128], tryBlocks[complex128]} {
			correlation := 0.9 * float64(j%2)
			row := Row{Name: "blocks", Case: fmt.Sprintf("%s %v c=%g %s", planted.Sizes(p.shape), p.ranks, correlation, [...]string{"real", "complex"}[j/2]), Figures: map[string]float64{"problems": float64(count), "recovered": 0}}
			if j >= 2 && !blas.Describe().Native || !c.begins(ctx, row.Name, row.Case) {
				continue
			}
			for n := range count {
				if err := trial(ctx, c, &row, p.shape, p.ranks, correlation, noise, c.Seed*1000+uint64(100*i+10*j+n)); err != nil {
					return report, err
				}
			}
			report.add(ctx, row)
			report.Summary["problems"] += float64(count)
			report.Summary["recovered"] += row.Figures["recovered"]
		}
	}
	return report, ctx.Err()
}

type blockTrial func(ctx context.Context, c Config, row *Row, shape []int, ranks [][]int, correlation, noise float64, seed uint64) error

func tryBlocks[T tensor.Scalar](ctx context.Context, c Config, row *Row, shape []int, ranks [][]int, correlation, noise float64, seed uint64) error {
	x, truth := PlantedBlocks[T](shape, ranks, correlation, noise, seed)
	began := time.Now()
	res, err := cpd.DecomposeBlocks(ctx, x, ranks, &cpd.Options{Seed: seed, Threads: c.threads()})
	if err != nil {
		return err
	}
	row.Seconds += time.Since(began).Seconds() / row.Figures["problems"]
	row.Figures["starts"] += float64(res.Starts)
	if res.RelError <= 1.001*noise && BlockDistance(truth, res.Model) < 0.1 {
		row.Figures["recovered"]++
	}
	return nil
}
