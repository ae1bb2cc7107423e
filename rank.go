package cpd

import (
	"context"

	"github.com/cpd/cpd/internal/engine"
	"github.com/cpd/cpd/tensor"
)

// RankChoice is a suggested rank, with the evidence for it.
type RankChoice[T tensor.Scalar] struct {
	Rank   int
	Reason string // in plain words
	// Plausible holds Rank, and up to two others where the evidence gives no single one. It ascends.
	Plausible []int
	// Outliers are the odd samples that the evidence leaves out.
	Outliers []Outlier
	// Fits holds a fit for each rank that was tried, from 1 up.
	Fits []RankFit[T]
}

// RankFit is the best fit of all samples at one rank. Its Agreeing and Starts say how many
// starts found it. The other figures leave out [RankChoice.Outliers].
type RankFit[T tensor.Scalar] struct {
	*Result[T]
	// CoreConsistency is in percent (see [diagnose.CoreConsistency]), and NaN
	// where its core would be too large.
	CoreConsistency float64
	// HeldOutError is the relative error on entries that a fit did not see. Stability is the least
	// congruence of a term between halves of the samples. Each is NaN where it cannot be had.
	// Under [Poisson] and [Bernoulli], the error is the root of the held-out deviance over that of a constant.
	HeldOutError, Stability float64
}

// ChooseRank fits every rank up to maxRank, and suggests one. With maxRank 0,
// it goes as far as the evidence asks.
//
// If from some rank on further terms predict hidden entries no better, and take no
// more than noise would give, that rank is the suggestion. So is one at a sharp
// bend in the error. Measured data seldom shows either; then it is the highest
// rank with sound terms on which halves of the samples agree, and its neighbours
// are plausible too. Odd samples along [Options.SampleMode] are left out of the evidence.
//
// The default of Options.MaxMemory here is 4 GiB or 16 times the input. Under a limit below [ChooseRankMemory], it may leave
// out the held-out errors, or with maxRank 0 the higher ranks. The reason and the suggested fit's findings then say so.
//
// If ctx ends first, it returns the context's error, together with the choice
// among the ranks that were finished, if there are any.
func ChooseRank[T tensor.Scalar](ctx context.Context, x tensor.Tensor[T], maxRank int, o *Options) (*RankChoice[T], error) {
	survey, err := engine.For[T]().ChooseRank(ctx, o.request(engine.CP, x, maxRank))
	if survey == nil {
		return nil, err
	}
	choice := &RankChoice[T]{Rank: survey.Rank, Reason: survey.Reason, Plausible: survey.Plausible, Outliers: newOutliers(survey.Outliers)}
	for i, fit := range survey.Fits {
		choice.Fits = append(choice.Fits, RankFit[T]{newResult[T](survey.Results[i]), fit.CoreConsistency, fit.HeldOutError, fit.Stability})
	}
	return choice, err
}
