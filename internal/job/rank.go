package job

import (
	"cmp"
	"context"
	"time"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// Rank fits one rank after another, and suggests one.
type Rank struct {
	Common
	Preparing
	Options cpd.Options
	// Max is the highest rank to try, or 0 for as far as the evidence asks.
	Max int
}

// RankResult is the result of [Rank]. Its Notes are those of the input and of the fit at the suggested rank.
type RankResult struct {
	Shape       []int     `json:"shape"`
	Rank        int       `json:"suggested_rank"`
	Reason      string    `json:"reason"`
	Plausible   []int     `json:"plausible_ranks"`
	Outliers    []Outlier `json:"outliers"`
	Rows        []RankRow `json:"rows"`
	Preparation []string  `json:"preparation,omitempty"`
	Seconds     float64   `json:"seconds"`
	Notes
	Sparsity
	Source Source `json:"-"`
}

// RankRow is the fit at one rank.
type RankRow struct {
	Rank            int     `json:"rank"`
	RelError        float64 `json:"rel_error"`
	HeldOutError    Number  `json:"cv_error"`
	Stability       Number  `json:"split_half"`
	CoreConsistency Number  `json:"core_consistency"`
	Condition       Number  `json:"condition_number"`
	Agreeing        int     `json:"agreeing_starts"`
	Starts          int     `json:"starts"`
	Notes
	Deviance *Number `json:"deviance,omitempty"`
}

// Run runs the job.
func (r *Rank) Run(ctx context.Context) (*RankResult, error) {
	if err := cmp.Or(r.complete(&r.Options), loadWeights(&r.Common, r.Weights, &r.Options)); err != nil {
		return nil, err
	}
	file, err := r.readPrepared(&r.Common, &r.Options, r.memory)
	if err != nil {
		return nil, err
	}
	if isComplex(file.Value) {
		return chooseRank[complex128](ctx, r, file)
	}
	return chooseRank[float64](ctx, r, file)
}

func chooseRank[T tensor.Scalar](ctx context.Context, r *Rank, file *tensorio.File) (*RankResult, error) {
	x, err := toFit[T](file.Value)
	if err != nil {
		return nil, err
	}
	limited, cancel := r.limit(ctx)
	defer cancel()
	began := time.Now()
	choice, err := keepPartial(cpd.ChooseRank(limited, x, r.Max, &r.Options))
	if err != nil {
		return nil, err
	}
	choice.Reason = r.spell(choice.Reason)
	for i := range choice.Fits {
		choice.Fits[i].Findings = nameSlices(choice.Fits[i].Findings, file.Axes)
	}
	chosen := &choice.Fits[choice.Rank-1].Report
	out := &RankResult{
		Shape: x.Shape(), Rank: choice.Rank, Reason: choice.Reason, Plausible: choice.Plausible, Outliers: outliersOf(choice.Outliers, file),
		Preparation: file.Preparation.Describe(), Seconds: time.Since(began).Seconds(),
		Notes: r.notes(file.Findings, chosen.Findings), Sparsity: sparsityOf(file), Source: sourceOf[T](&r.Common, file, choice, chosen),
	}
	for i, fit := range choice.Fits {
		out.Rows = append(out.Rows, RankRow{
			i + 1, fit.RelError, Number(fit.HeldOutError), Number(fit.Stability), Number(fit.CoreConsistency), Number(fit.Condition),
			fit.Agreeing, fit.Starts, r.notes(fit.Findings), devianceOf(&r.Options, &fit.Report),
		})
	}
	return out, nil
}

// memory bounds the search.
func (r *Rank) memory(shape []int, isComplex bool) int64 {
	return unreadMemory(
		func(x tensor.Tensor[float64]) (int64, error) { return cpd.ChooseRankMemory(x, r.Max, &r.Options) },
		func(x tensor.Tensor[complex128]) (int64, error) { return cpd.ChooseRankMemory(x, r.Max, &r.Options) })(shape, isComplex)
}
