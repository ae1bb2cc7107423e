package survey

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"github.com/cpd/cpd/diagnose"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/input"
	"github.com/cpd/cpd/internal/loss"
	"github.com/cpd/cpd/internal/pipeline"
	"github.com/cpd/cpd/internal/plan"
	"github.com/cpd/cpd/tensor"
)

// addEvidence adds what the last fit shows.
func (s *surveyor[T]) addEvidence(ctx context.Context) error {
	res, x := s.results[len(s.results)-1], s.samples.Tensor()
	if unweighted, ok := res.Unweighted.(tensor.Tensor[T]); ok && x != nil {
		x = unweighted
	}
	res.Unweighted = nil // it may be as large as the tensor
	consistency, err := math.NaN(), error(nil)
	if x != nil {
		consistency, err = diagnose.CoreConsistency(ctx, x, res.Model.(*tensor.CP[T]))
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
		RelError: cmp.Or(res.LossError, res.RelError), CoreConsistency: consistency, HeldOutError: math.NaN(), Stability: math.NaN(),
		// Only the entries within a robust loss's threshold hold a term back.
		noise: res.NoiseShare(res.Size) / max(1-res.Downweighted, 0.5), chance: float64(res.Size.Freedom) / res.Observed(),
		sound: res.Sound(), trusted: res.Sound() && !res.Doubtful(), saturated: rank > 1 && parameters >= res.Observed(),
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

// refit finds the held-out error and the stability of a fit. clipped is its tensor without what a robust loss cut off.
func (s *surveyor[T]) refit(ctx context.Context, res *pipeline.Result, clipped tensor.Tensor[T], fit *RankFit) error {
	p, models, err := s.setup(res.Size.Terms)
	if err != nil || res.Norm == 0 {
		return err
	}
	samples := s.samples
	if p.Loss.Robust != nil { // outliers would swamp a held-out error
		samples, err = plainSamples(ctx, p, clipped)
	} else if len(s.Fits) == 0 && s.room.folds {
		err = s.makeFolds(ctx, p)
	}
	if p.LearnsPrior = res.Learnt; !res.Learnt { // the parts are fitted as the whole was
		p.Ridge.Strength = res.Lambda
	}
	if err == nil && len(s.folds) > 0 {
		fit.HeldOutError, err = heldOutError(ctx, p, models, s.folds, res, s.room.atOnce)
	}
	if err == nil && checkHalves(models, res.CallerShape, s.mode) == nil && !family.IsMatrix(res.CallerShape) {
		var congruences []float64
		if congruences, _, err = splitHalves(ctx, p, models, samples, res.Model.(*tensor.CP[T]), rankSplits, s.room.atOnce, true); err == nil {
			fit.Stability = slices.Min(congruences)
		}
	}
	if ctx.Err() == nil && errors.Is(err, tensor.ErrNotFinite) {
		s.folds = nil // a part with gaps may have nothing left; the other evidence stands
		return nil
	}
	return err
}

func (s *surveyor[T]) makeFolds(ctx context.Context, p *plan.Plan) error {
	folds, err := s.samples.Folds(ctx, p)
	for _, f := range folds {
		s.folds = append(s.folds, fold[T]{Fold: f})
	}
	return err
}

// plainSamples returns a tensor's samples without weights, and makes the plan that of least squares.
func plainSamples[T num.Scalar](ctx context.Context, p *plan.Plan, x tensor.Tensor[T]) (samples input.Samples[T], err error) {
	data, err := input.Of(x, new(plan.Options))
	if err == nil {
		samples, err = data.Samples(ctx, p)
	}
	p.Loss = loss.Default
	return samples, err
}
