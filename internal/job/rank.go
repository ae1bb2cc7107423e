package job

import (
	"cmp"
	"context"
	"math"
	"time"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/internal/base/num"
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
	// Parafac2 asks for the rank of that model of the slices along mode 0.
	Parafac2 bool
}

// RankResult is the result of [Rank]. Its Notes are those of the input and of the fit at the suggested rank.
type RankResult struct {
	Shape          []int     `json:"shape"`
	Rank           int       `json:"suggested_rank"`
	PredictionRank int       `json:"prediction_rank"`
	Reason         string    `json:"reason"`
	Plausible      []int     `json:"plausible_ranks"`
	Outliers       []Outlier `json:"outliers"`
	Rows           []RankRow `json:"rows"`
	Preparation    []string  `json:"preparation,omitempty"`
	Seconds        float64   `json:"seconds"`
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
	Reproduced      int     `json:"reproduced_terms"`
	Trusted         int     `json:"trusted_terms"`
	Notes
	Deviance *Number `json:"deviance,omitempty"`
}

// Run runs the job.
func (r *Rank) Run(ctx context.Context) (*RankResult, error) {
	if err := cmp.Or(r.complete(&r.Options), loadWeights(&r.Common, r.Weights, &r.Options)); err != nil {
		return nil, err
	}
	r.Read.Ragged = r.Parafac2
	job := slabJob[RankResult]{
		Common: &r.Common, options: &r.Options,
		tooLarge: func(stream *tensorio.Stream) bool {
			return denseBytes(num.Entries(stream.Source.Shape()), isComplex(stream.Source)) > r.Read.MaxMemory
		},
		leastMemory: sourceMemory(r.Max, &r.Options, cpd.SourceRankMemory[float64], cpd.SourceRankMemory[complex128]),
		read:        func() (*tensorio.File, error) { return r.readPrepared(&r.Common, &r.Options, r.memory) },
		run: func(file *tensorio.File) (*RankResult, error) {
			if isComplex(file.Value) {
				return chooseRank[complex128](ctx, r, file)
			}
			return chooseRank[float64](ctx, r, file)
		},
	}
	if r.Parafac2 || r.wanted() || r.Options.NoCompress || r.Options.Needs().Entries != "" {
		return job.runWhole()
	}
	return job.runEitherWay()
}

func chooseRank[T tensor.Scalar](ctx context.Context, r *Rank, file *tensorio.File) (*RankResult, error) {
	limited, cancel := r.limit(ctx)
	defer cancel()
	choose, began := chooseCPRank[T], time.Now()
	if r.Parafac2 {
		choose = chooseSlicesRank[T]
	}
	choice, drawn, err := choose(limited, r, file)
	if err != nil {
		return nil, err
	}
	choice.Reason = r.spell(choice.Reason)
	chosen := &choice.Fits[choice.Rank-1].Report
	out := &RankResult{
		Shape: file.Value.Shape(), Rank: choice.Rank, PredictionRank: choice.PredictionRank, Reason: choice.Reason, Plausible: choice.Plausible,
		Outliers: outliersOf(choice.Outliers, file), Preparation: file.Preparation.Describe(), Seconds: time.Since(began).Seconds(),
		Notes: r.notes(file.Findings, chosen.Findings), Sparsity: sparsityOf(file), Source: sourceOf[T](&r.Common, file, drawn, chosen),
	}
	for i, fit := range choice.Fits {
		out.Rows = append(out.Rows, RankRow{
			i + 1, fit.RelError, Number(fit.HeldOutError), Number(fit.Stability), Number(fit.CoreConsistency), Number(fit.Condition),
			fit.Agreeing, fit.Starts, fit.ReproducedTerms, fit.TrustedTerms, r.notes(fit.Findings), devianceOf(&r.Options, &fit.Report),
		})
	}
	return out, nil
}

// chooseCPRank returns the choice, and what a page would draw, which is the same.
func chooseCPRank[T tensor.Scalar](ctx context.Context, r *Rank, file *tensorio.File) (choice *cpd.RankChoice[T], drawn any, err error) {
	x, err := toFit[T](file.Value)
	if source, ok := file.Value.(tensor.Source[T]); ok {
		choice, err = keepPartial(cpd.ChooseSourceRank(ctx, source, r.Max, &r.Options))
	} else if err == nil {
		choice, err = keepPartial(chooseRankInSequence(ctx, x, file.Axes, r.Max, &r.Options))
	}
	for i := 0; err == nil && i < len(choice.Fits); i++ {
		choice.Fits[i].Findings = nameSlices(choice.Fits[i].Findings, file.Axes)
	}
	return choice, choice, err
}

// chooseSlicesRank returns the choice of a PARAFAC2 rank without its models, and the suggested fit, which a page would draw.
func chooseSlicesRank[T tensor.Scalar](ctx context.Context, r *Rank, file *tensorio.File) (*cpd.RankChoice[T], any, error) {
	x, ok := file.Value.(*tensor.Dense[T])
	if !ok {
		return nil, nil, errNotDense
	}
	matrices, err := x.Slices()
	if err != nil {
		return nil, nil, err
	}
	own, err := keepPartial(cpd.ChooseParafac2Rank(ctx, matrices, r.Max, &r.Options))
	if err != nil {
		return nil, nil, err
	}
	choice := &cpd.RankChoice[T]{Rank: own.Rank, PredictionRank: own.PredictionRank, Reason: own.Reason, Plausible: own.Plausible, Outliers: own.Outliers}
	for _, fit := range own.Fits {
		fit.Findings = nameSlices(fit.Findings, file.Axes)
		fit.Warnings = r.notes(fit.Findings).Warnings
		choice.Fits = append(choice.Fits, cpd.RankFit[T]{
			Result: &cpd.Result[T]{Report: fit.Report}, CoreConsistency: math.NaN(),
			HeldOutError: fit.HeldOutError, Stability: fit.Stability, ReproducedTerms: fit.ReproducedTerms, TrustedTerms: fit.TrustedTerms,
		})
	}
	suggested := own.Fits[own.Rank-1].Parafac2Result
	trimRows(file, suggested.Model.Shape()[1])
	return choice, suggested, nil
}

// memory bounds the search.
func (r *Rank) memory(shape []int, isComplex bool) int64 {
	if r.Parafac2 {
		return (&Parafac2{Fitting{Options: r.Options, Rank: r.Max}}).memory(shape, isComplex)
	}
	return unreadMemory(
		func(x tensor.Tensor[float64]) (int64, error) { return cpd.ChooseRankMemory(x, r.Max, &r.Options) },
		func(x tensor.Tensor[complex128]) (int64, error) { return cpd.ChooseRankMemory(x, r.Max, &r.Options) })(shape, isComplex)
}
