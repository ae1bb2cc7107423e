package survey

import (
	"context"
	"fmt"
	"slices"

	"github.com/cpd/cpd/diagnose"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/family/cp"
	"github.com/cpd/cpd/internal/input"
	"github.com/cpd/cpd/internal/pipeline"
	"github.com/cpd/cpd/internal/plan"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// The numbers of random splits: for a fit, and for each of many ranks.
const halfSplits, rankSplits = 5, 3

// addHalves gives a result fresh fits of halves of its samples, and their verdict.
func addHalves[T num.Scalar](ctx context.Context, p *plan.Plan, models cp.Family[T], x input.Data[T], res *pipeline.Result, atOnce int) error {
	samples, err := x.Samples(ctx, p)
	if err != nil {
		return err
	}
	if err = checkHalves(models, res.CallerShape, p.SampleMode); err != nil {
		res.NoHalves(fmt.Errorf("%w; if the samples are along another mode, name it with Options.SampleMode", err), p.SampleMode)
		return nil
	}
	res.SplitHalf, res.Halves, err = splitHalves(ctx, p, models, samples, res.Model.(*tensor.CP[T]), halfSplits, atOnce, false)
	if err != nil && ctx.Err() == nil { // as when a half has no observed entry
		res.NoHalves(err, p.SampleMode)
		return nil
	}
	res.WeighHalves(res.SplitHalf, p.SampleMode)
	return err
}

// fewestToHalve is the least number of samples that can be halved at a rank.
func fewestToHalve(rank int) int { return 2 * max(rank+1, 3) }

// checkHalves says why the samples along a mode cannot be halved for some models, or returns nil.
func checkHalves[T num.Scalar](models cp.Family[T], shape []int, mode int) error {
	switch needed := fewestToHalve(models.Rank); {
	case !models.Constraints.Rowwise(mode):
		return fmt.Errorf("the constraint on mode %d binds its samples together", mode)
	case shape[mode] < needed:
		return fmt.Errorf("mode %d has %d samples, which are too few to split at rank %d: that takes %d", mode, shape[mode], models.Rank, needed)
	}
	return nil
}

// splitHalves fits both halves of several random splits: from the whole model if warm, and otherwise afresh.
// It returns each term's median congruence, and the two models of a typical split.
func splitHalves[T num.Scalar](ctx context.Context, p *plan.Plan, models cp.Family[T], x input.Samples[T], whole *tensor.CP[T], splits, atOnce int, warm bool) (medians []float64, typical []family.Model, err error) {
	fits, shape, mode := make([]*tensor.CP[T], 2*splits), whole.Shape(), p.SampleMode
	err = each(ctx, p, shape, len(fits), atOnce, func(p plan.Plan, i int) error {
		samples := halfOf(shape[mode], p.Seed, i)
		half, err := x.Cut(mode, samples)
		if err != nil {
			return err
		}
		rows, start := input.SomeRows[T](shape, mode, samples), family.Model(nil)
		if warm {
			start = rows.Project(whole)
		}
		res, err := fitPart(ctx, p, models, half, start)
		if err == nil {
			fits[i], err = align(rows.Expand(res.Model).(*tensor.CP[T]), whole, mode)
		}
		return err
	})
	if err != nil {
		return nil, nil, err
	}
	bySplit, least := make([][]float64, splits), make([]float64, splits)
	for i := range splits {
		bySplit[i] = congruences(fits[2*i], fits[2*i+1], mode)
		least[i] = slices.Min(bySplit[i])
	}
	middle := slices.Index(least, num.Median(slices.Clone(least)))
	medians = make([]float64, whole.Rank())
	for r := range medians {
		for i, c := range bySplit {
			least[i] = c[r]
		}
		medians[r] = num.Median(least)
	}
	return medians, []family.Model{fits[2*middle], fits[2*middle+1]}, nil
}

// halfOf lists, in order, the samples of one of several halves. Halves 2i and 2i + 1 make up a random split.
func halfOf(samples int, seed uint64, half int) []int {
	from, to := work.Portion(samples, 2, half%2)
	return slices.Sorted(slices.Values(num.NewRand(seed, uint64(half/2)).Perm(samples)[from:to]))
}

// align gives a half's terms the order and the signs of the whole model's. mode is the samples'.
func align[T num.Scalar](half, whole *tensor.CP[T], mode int) (*tensor.CP[T], error) {
	shapesOf := func(m *tensor.CP[T]) *tensor.CP[T] { // the terms without their samples and weights
		shapes := &tensor.CP[T]{Weights: slices.Repeat([]float64{1}, m.Rank()), Factors: slices.Clone(m.Factors)}
		shapes.Factors[mode] = linalg.RowVector(slices.Repeat([]T{1}, m.Rank()))
		return shapes
	}
	match, err := diagnose.Match(shapesOf(whole), shapesOf(half))
	if err != nil {
		return nil, err
	}
	linalg.PermuteTerms(half.Weights, half.Factors, match.Terms)
	for k, f := range half.Factors {
		if k == mode {
			continue
		}
		turns := make([]T, f.Cols)
		kernels.AddColumnDots(turns, f, whole.Factors[k])
		for r, t := range turns {
			turns[r] = num.Phase(t)
		}
		kernels.ScaleColumns(f, f, turns, nil)
		num.Conjugate(turns)
		kernels.ScaleColumns(half.Factors[mode], half.Factors[mode], turns, nil)
	}
	return half, nil
}

// congruences returns each term's least cosine between two aligned models, over the modes but the samples'.
func congruences[T num.Scalar](a, b *tensor.CP[T], mode int) []float64 {
	least := slices.Repeat([]float64{1}, a.Rank())
	for k, f := range a.Factors {
		if k == mode {
			continue
		}
		cosines := make([]T, f.Cols)
		kernels.AddColumnDots(cosines, f, b.Factors[k])
		for r := range least {
			least[r] = min(least[r], num.Abs(cosines[r]))
		}
	}
	return least
}
