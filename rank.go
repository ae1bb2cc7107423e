package cpd

import (
	"context"

	"github.com/cpd/cpd/internal/engine"
	"github.com/cpd/cpd/tensor"
)

// RankChoice is a suggested rank, with the evidence for it.
type RankChoice[T tensor.Scalar] struct {
	// Rank is the one to interpret.
	Rank   int
	Reason string // in plain words
	// PredictionRank is the one to predict entries with: the lowest whose held-out error is about the least. It may
	// have terms that mean nothing singly. It is Rank where there are no held-out errors.
	PredictionRank int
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
	// ReproducedTerms counts the terms that all equally good starts have, and TrustedTerms those that the verdict trusts.
	ReproducedTerms, TrustedTerms int
}

// ChooseRank fits every rank up to maxRank, and suggests one. With maxRank 0,
// it goes as far as the evidence asks.
//
// If from some rank on further terms predict hidden entries no better, and take no
// more than noise would give, that rank is the suggestion. So is one at a sharp
// bend in the error. Measured data seldom shows either; then it is the rank at a gentle bend, or the last
// whose terms are all trusted, and its neighbours are plausible too. A rank whose terms other starts do not
// reproduce gives way to a lower one that can be read. Odd samples along [Options.SampleMode] are left out of the evidence.
//
// The default of Options.MaxMemory here is 4 GiB or 16 times the input. Under a limit below [ChooseRankMemory], it may leave
// out the held-out errors, or with maxRank 0 the higher ranks. The reason and the suggested fit's findings then say so.
//
// If ctx ends first, it returns the context's error, together with the choice
// among the ranks that were finished, if there are any.
func ChooseRank[T tensor.Scalar](ctx context.Context, x tensor.Tensor[T], maxRank int, o *Options) (*RankChoice[T], error) {
	return chooseRank[T](ctx, o.request(engine.CP, x, maxRank))
}

// ChooseSourceRank is [ChooseRank] for a tensor that does not fit in memory. Each rank is fitted as by [DecomposeSource],
// in one process. There are no held-out errors, odd samples are not left out, and the halves and the core consistency are those of a compression.
func ChooseSourceRank[T tensor.Scalar](ctx context.Context, src tensor.Source[T], maxRank int, o *Options) (*RankChoice[T], error) {
	return chooseRank[T](ctx, o.request(engine.Streamed, src, maxRank))
}

func chooseRank[T tensor.Scalar](ctx context.Context, r *engine.Request) (*RankChoice[T], error) {
	survey, err := engine.For[T]().ChooseRank(ctx, r)
	if survey == nil {
		return nil, err
	}
	choice := &RankChoice[T]{Rank: survey.Rank, PredictionRank: survey.PredictionRank, Reason: survey.Reason, Plausible: survey.Plausible, Outliers: newOutliers(survey.Outliers)}
	for i, fit := range survey.Fits {
		choice.Fits = append(choice.Fits, RankFit[T]{newResult[T](survey.Results[i]), fit.CoreConsistency, fit.HeldOutError, fit.Stability, fit.ReproducedTerms, fit.TrustedTerms})
	}
	return choice, err
}

// Parafac2RankChoice is a [RankChoice] for PARAFAC2. Its samples are the slices.
type Parafac2RankChoice[T tensor.Scalar] struct {
	Rank           int
	Reason         string
	PredictionRank int
	Plausible      []int
	Outliers       []Outlier
	Fits           []Parafac2RankFit[T]
}

// Parafac2RankFit is a [RankFit] for PARAFAC2. Its Stability is that of the columns' factor.
type Parafac2RankFit[T tensor.Scalar] struct {
	*Parafac2Result[T]
	HeldOutError, Stability       float64
	ReproducedTerms, TrustedTerms int
}

// ChooseParafac2Rank is [ChooseRank] for the models of [DecomposeParafac2], by the same rules.
func ChooseParafac2Rank[T tensor.Scalar](ctx context.Context, slices []tensor.Matrix[T], maxRank int, o *Options) (*Parafac2RankChoice[T], error) {
	survey, err := engine.For[T]().ChooseRank(ctx, o.request(engine.Parafac2, slices, maxRank))
	if survey == nil {
		return nil, err
	}
	choice := &Parafac2RankChoice[T]{Rank: survey.Rank, PredictionRank: survey.PredictionRank, Reason: survey.Reason, Plausible: survey.Plausible, Outliers: newOutliers(survey.Outliers)}
	for i, fit := range survey.Fits {
		choice.Fits = append(choice.Fits, Parafac2RankFit[T]{newParafac2Result[T](survey.Results[i]), fit.HeldOutError, fit.Stability, fit.ReproducedTerms, fit.TrustedTerms})
	}
	return choice, err
}
