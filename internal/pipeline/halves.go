package pipeline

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
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// Halves is what fits to halves of the samples show. Package cpd documents the fields.
type Halves[M any] struct {
	SplitHalf []float64
	Typical   []*M
}

// halvesAgree is the congruence from which two vectors count as the same (Lorenzo-Seva and ten Berge, 2006).
const halvesAgree = 0.95

// whyNotSplit says why the samples cannot be halved for a model, or nothing.
func (s sampled[T]) whyNotSplit(models cp.Family[T]) string {
	switch needed := 2 * max(models.Rank+1, 3); {
	case !models.Constraints.Rowwise(s.mode):
		return fmt.Sprintf("the constraint on mode %d binds its samples together", s.mode)
	case s.count() < needed:
		return fmt.Sprintf("mode %d has %d samples, which are too few to split at rank %d: that takes %d", s.mode, s.count(), models.Rank, needed)
	}
	return ""
}

// splitHalves fits both halves of several random splits: from the whole model if warm, and otherwise afresh.
func (s sampled[T]) splitHalves(ctx context.Context, o Options, models cp.Family[T], whole *tensor.CP[T], splits int, warm bool) (h Halves[tensor.CP[T]], err error) {
	fits := make([]*tensor.CP[T], 2*splits)
	err = s.each(ctx, o, len(fits), func(o Options, i int) error {
		order := num.NewRand(o.Seed, uint64(i/2)).Perm(s.count())
		from, to := work.Portion(len(order), 2, i%2)
		samples := slices.Sorted(slices.Values(order[from:to]))
		half, err := s.take(samples)
		if err != nil {
			return err
		}
		var start *tensor.CP[T]
		if warm {
			start = s.rows(samples).Project(whole)
		}
		res, err := half.fit(ctx, o, models, start)
		if err == nil {
			fits[i], err = s.align(s.rows(samples).Expand(res.Model), whole)
		}
		return err
	})
	if err != nil {
		return h, err
	}
	congruences, least := make([][]float64, splits), make([]float64, splits)
	for i := range splits {
		congruences[i] = s.congruences(fits[2*i], fits[2*i+1])
		least[i] = slices.Min(congruences[i])
	}
	typical := slices.Index(least, num.Median(slices.Clone(least)))
	h.Typical, h.SplitHalf = fits[2*typical:][:2], make([]float64, whole.Rank())
	for r := range h.SplitHalf {
		for i, c := range congruences {
			least[i] = c[r]
		}
		h.SplitHalf[r] = num.Median(least)
	}
	return h, nil
}

// align gives a half's terms the order and the signs of the whole model's.
func (s sampled[T]) align(half, whole *tensor.CP[T]) (*tensor.CP[T], error) {
	shapesOf := func(m *tensor.CP[T]) *tensor.CP[T] { // the terms without their samples and weights
		shapes := &tensor.CP[T]{Weights: slices.Repeat([]float64{1}, m.Rank()), Factors: slices.Clone(m.Factors)}
		shapes.Factors[s.mode] = linalg.RowVector(slices.Repeat([]T{1}, m.Rank()))
		return shapes
	}
	match, err := diagnose.Match(shapesOf(whole), shapesOf(half))
	if err != nil {
		return nil, err
	}
	linalg.PermuteTerms(half.Weights, half.Factors, match.Terms)
	for k, f := range half.Factors {
		if k == s.mode {
			continue
		}
		turns := make([]T, f.Cols)
		kernels.AddColumnDots(turns, f, whole.Factors[k])
		for r, t := range turns {
			turns[r] = num.Phase(t)
		}
		kernels.ScaleColumns(f, f, turns, nil)
		num.Conjugate(turns)
		kernels.ScaleColumns(half.Factors[s.mode], half.Factors[s.mode], turns, nil)
	}
	return half, nil
}

// congruences returns each term's least cosine between two aligned models, over the modes but the samples'.
func (s sampled[T]) congruences(a, b *tensor.CP[T]) []float64 {
	least := slices.Repeat([]float64{1}, a.Rank())
	for k, f := range a.Factors {
		cosines := make([]T, f.Cols)
		kernels.AddColumnDots(cosines, f, b.Factors[k])
		for r := 0; k != s.mode && r < len(least); r++ {
			least[r] = min(least[r], num.Abs(cosines[r]))
		}
	}
	return least
}

// addHalves adds fresh fits of halves to a result, or a warning of why there are none.
func addHalves[T num.Scalar](ctx context.Context, o Options, models cp.Family[T], x tensor.Tensor[T], res *Result[tensor.CP[T]]) error {
	const splits = 5
	s, err := newSampled(ctx, &o, x)
	if err != nil {
		return err
	}
	if why := s.whyNotSplit(models); why != "" {
		res.warn("there are no halves to compare: %s; if the samples are along another mode, name it with --sample-mode", why)
		return nil
	}
	res.Halves, err = s.splitHalves(ctx, o, models, res.Model, splits, false)
	if err != nil && ctx.Err() == nil { // as when a half has no observed entry
		res.warn("there are no halves to compare: %v", err)
		return nil
	}
	if unlike := termsWhere(res.SplitHalf, func(c float64) bool { return c < halvesAgree }); unlike != "" {
		advice := lowerRank(models.Rank, 1)
		if slices.ContainsFunc(res.Outliers, func(odd family.Outlier) bool { return odd.Mode == s.mode }) {
			advice = "; each odd sample sways one half, so leave those out first"
		}
		res.warn("halves of the samples do not agree on some terms (%s), so those may not hold for other samples%s", unlike, advice)
	}
	for r := 0; r < len(res.SplitHalf) && res.Trusted != nil; r++ {
		res.Trusted[r] = res.Trusted[r] && res.SplitHalf[r] >= halvesAgree
	}
	return err
}
