package pipeline

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"github.com/cpd/cpd/diagnose"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/tensor"
)

// addEvidence adds what the last fit shows.
func (s *surveyor[T]) addEvidence(ctx context.Context) error {
	res := s.results[len(s.results)-1]
	x := s.x
	if seen, ok := res.seen.(tensor.Tensor[T]); ok {
		x = seen
	}
	consistency, err := math.NaN(), error(nil)
	if _, listed := any(x).(*tensor.Sparse); !listed { // which would have to be expanded
		consistency, err = diagnose.CoreConsistency(ctx, x, res.Model)
	}
	if errors.Is(err, tensor.ErrMemory) {
		consistency = math.NaN()
	} else if err != nil {
		return err
	}
	rank, parameters := res.Size.Terms, res.Size.Parameters()
	if len(res.Shape) == 2 { // any mix of a matrix's terms is the same matrix
		parameters -= float64(rank * (rank - 1))
	}
	fit := RankFit{
		RelError: cmp.Or(res.likelihoodError, res.RelError), CoreConsistency: consistency, HeldOutError: math.NaN(), Stability: math.NaN(),
		// Only the entries within a robust loss's threshold hold a term back.
		noise: res.noiseShare(res.Size) / max(1-res.Downweighted, 0.5), chance: float64(res.Size.Freedom) / res.Observed(),
		sound: !res.Unsound, trusted: !res.Unsound && !res.doubtful(), saturated: rank > 1 && parameters >= res.Observed(),
	}
	if res.Deviance > 0 { // a parameter takes about 1 from it by chance, and the test for white noise does not apply
		fit.noise, fit.chance = 0, float64(res.Size.Freedom)/res.Deviance/6
	}
	if res.NoiseScale > 0 { // a robust fit's error is relative to a norm that grows with any outlier that it takes in
		s.norm = cmp.Or(s.norm, res.Norm)
		fit.RelError *= res.Norm / s.norm
	}
	if err := s.refit(ctx, res, x, &fit); err != nil {
		return err
	}
	s.shape, s.Fits = res.CallerShape, append(s.Fits, fit)
	return nil
}

// refit finds the held-out error and the stability of a fit. seen is its tensor without what a robust loss cut off.
func (s *surveyor[T]) refit(ctx context.Context, res *Result[tensor.CP[T]], seen tensor.Tensor[T], fit *RankFit) error {
	const splits = 3
	o, models, err := s.setup(res.Size.Terms)
	if err != nil || res.Norm == 0 {
		return err
	}
	samples := s.sampled
	if o.Huber { // outliers would swamp a held-out error
		samples, o.Huber = sampled[T]{x: seen, mode: s.mode}, false
	} else if len(s.Fits) == 0 {
		s.folds, err = s.makeFolds(ctx, o)
	}
	o.Ridge.Strength = res.Lambda
	if err == nil && len(s.folds) > 0 {
		fit.HeldOutError, err = s.heldOutError(ctx, o, models, res)
	}
	if err == nil && s.whyNotSplit(models) == "" && !family.IsMatrix(res.CallerShape) {
		var halves Halves[tensor.CP[T]]
		halves, err = samples.splitHalves(ctx, o, models, res.Model, splits, true)
		if err == nil {
			fit.Stability = slices.Min(halves.SplitHalf)
		}
	}
	if ctx.Err() == nil && (errors.Is(err, tensor.ErrMemory) || errors.Is(err, tensor.ErrNotFinite)) {
		s.folds = nil // a part with gaps may exceed the limit, or have nothing left; the other evidence stands
		return nil
	}
	return err
}
