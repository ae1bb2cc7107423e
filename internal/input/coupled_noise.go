package input

import (
	"fmt"
	"math"
	"slices"

	"github.com/cpd/cpd/compress"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data/tucker"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/family/coupled"
	"github.com/cpd/cpd/internal/family/cp"
	"github.com/cpd/cpd/internal/pipeline"
	"github.com/cpd/cpd/internal/plan"
	"github.com/cpd/cpd/tensor"
)

// Each set of a coupled fit is compressed alone, and its noise is estimated before the fit. Noise
// that followed the coupled residuals would reward fitting one matrix exactly, at any cost to the others.

// reduce gives a set its core, if that saves work and hides no fit, and estimates its noise if asked to.
func (s *coupledSet[T]) reduce(p *plan.Plan, rank int, needsNoise bool) error {
	size, reduced := cp.Size(s.Shape, rank), p.FirstCore(s.Shape, rank)
	if s.Norm == 0 {
		return nil
	}
	if s.Missing > 0 && !p.Imputes(size, float64(s.Missing)/size.Entries) {
		reduced = nil
	}
	var first *compress.Result[T]
	var err error
	filled := s.Tensor
	switch {
	case reduced != nil && s.Missing > 0:
		filled, first, err = compressImputed(p, s.Tensor, nil, s.CallerNorm(), reduced)
	case reduced != nil:
		first, err = compress.Dense(work.Context(p.Workspace), s.Tensor, compression(p, reduced))
	}
	if err == nil && needsNoise {
		err = s.estimateNoise(p, rank, first)
	}
	if err != nil || first == nil {
		return err
	}
	if first, _, err = widenCore(p, size, true, first, compressorOf(p, filled)); err != nil || first == nil || first.RelError >= 1 {
		return err
	}
	t := first.Tucker.Clone()
	s.core, err = tucker.New(t)
	s.coreShape, s.energy = t.Ranks(), pipeline.EnergyAt(first.RelError)
	return err
}

// estimateNoise takes what a model of the rank leaves of the set alone for noise: a Tucker model's residual,
// or with gaps or short modes a CP model's. first is a compression to a little more than the rank, or nil.
func (s *coupledSet[T]) estimateNoise(p *plan.Plan, rank int, first *compress.Result[T]) error {
	ranks := make([]int, len(s.Shape))
	for k, n := range s.Shape {
		ranks[k] = min(n, rank)
	}
	if family.IsMatrix(s.Shape) && rank >= slices.Sorted(slices.Values(s.Shape))[len(s.Shape)-2] { // it is fitted exactly
		return nil
	}
	if first != nil && s.Missing == 0 && tuckerFreedom(s.Shape, first.Tucker.Ranks()) >= s.observed()/2 {
		s.noise = first.RelError * math.Sqrt(s.observed()/tuckerFreedom(s.Shape, first.Tucker.Ranks()))
		return nil
	}
	ctx, models := work.Context(p.Workspace), cp.Family[T]{Rank: rank}
	left := tuckerFreedom(s.Shape, ranks)
	if s.Missing == 0 && left >= coupled.FewestResiduals && (family.IsMatrix(s.Shape) || left >= s.observed()/4) {
		res, err := compress.Dense(ctx, s.Tensor, &compress.Options{Ranks: ranks, Workspace: p.Workspace})
		if err == nil {
			s.noise = res.RelError * math.Sqrt(s.observed()/left)
		}
		return err
	}
	if left -= float64(s.Missing); !family.IsMatrix(s.Shape) {
		left = s.observed() - models.Size(s.Shape).Parameters()
	}
	if left < coupled.FewestResiduals {
		return nil
	}
	problem, settings := models.On(s.full), p.Settings
	settings.Tol, settings.MaxIterations = 1e-2, 30
	start, err := problem.Start(ctx, family.Grow, &settings)
	if err != nil {
		return err
	}
	res, err := problem.Solve(ctx, start, cp.RGNLM, &settings)
	if err == nil {
		s.noise = res.RelError * math.Sqrt(s.observed()/left)
	}
	return err
}

// tuckerFreedom is the number of a tensor's entries less the dimension of its Tucker models.
func tuckerFreedom(shape, ranks []int) float64 {
	left := num.Entries(shape) - num.Entries(ranks)
	for k, n := range shape {
		left -= float64(ranks[k]) * float64(n-ranks[k])
	}
	return left
}

// weigh gives each set its weight and share, and the family its scales. A set that shows nothing of its
// noise is taken to be as noisy, for its size, as the noisiest. None is taken to be over 100 times less so.
func (c *coupledData[T]) weigh() error {
	const widest, rounding, leastShare = 100, 1e-12, 1e-30
	noisiest := rounding
	for _, s := range c.sets {
		if s.noise > noisiest {
			noisiest = s.noise
		}
	}
	if !slices.ContainsFunc(c.sets, func(s *coupledSet[T]) bool { return !math.IsNaN(s.noise) }) {
		noisiest = 1
	}
	logs := make([]float64, len(c.sets)) // of the weighted norms, which may overflow
	for i, s := range c.sets {
		level := noisiest
		if !math.IsNaN(s.noise) {
			s.noise = max(s.noise, noisiest/widest)
			level = s.noise
		}
		if s.Weight == 0 && (s.Norm == 0 || len(c.sets) == 1) {
			s.Weight = 1
		} else if s.Weight == 0 {
			s.Weight = math.Sqrt(s.observed()) / level / s.CallerNorm()
		}
		if !num.Finite(s.Weight) || !num.Finite(s.CallerNorm()) || s.Norm > 0 && !num.Finite(1/s.CallerNorm()) {
			return fmt.Errorf("%w: data set %d has the norm %g, which is too extreme to weigh; rescale it", tensor.ErrNotFinite, i, s.CallerNorm())
		}
		logs[i] = math.Log(s.Weight) + math.Log(s.CallerNorm())
	}
	total, largest := 0.0, slices.Max(logs)
	for i, s := range c.sets {
		if s.Norm > 0 {
			s.share = max(math.Exp(2*(logs[i]-largest)), leastShare)
			total += s.share
		}
	}
	c.models.Scales = make([]float64, len(c.sets))
	for i, s := range c.sets {
		if s.Norm > 0 {
			s.share /= total
			c.models.Scales[i] = math.Sqrt(s.share) / s.CallerNorm()
		}
	}
	return nil
}

// missingFibres returns the mode along which most of a tensor's gaps are whole fibres, and the share that are. Empty slices do not count.
func missingFibres[T num.Scalar](x *tensor.Dense[T], missing int) (mode int, share float64) {
	shape, entries, kept, size := x.Shape(), x.Data(), observedSlices(x), 1
	for _, rows := range kept {
		size *= len(rows)
	}
	gaps := size - (len(entries) - missing)
	for k, n := range shape {
		if len(kept[k]) < 2 || gaps == 0 {
			continue
		}
		run, seen := num.Product(shape[k+1:]), 0
		for block := range slices.Chunk(entries, n*run) {
			for first := range run {
				at := first
				for at < len(block) && num.IsNaN(block[at]) {
					at += run
				}
				if at < len(block) {
					seen++
				}
			}
		}
		if whole := float64(size-seen*len(kept[k])) / float64(gaps); whole > share {
			mode, share = k, whole
		}
	}
	return mode, share
}
