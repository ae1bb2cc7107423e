package cpd

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/posterior"
	"github.com/cpd/cpd/tensor"
)

// Imputation predicts the entries of a tensor, each with a standard error. Its methods are safe for concurrent use.
type Imputation struct {
	// Model is the posterior means, in canonical form. Terms that the data does not support have weight
	// zero if a rank was given, and are left out otherwise. Changing it does not change the predictions.
	Model *tensor.CP[float64]
	// RelError is ‖X − Model‖/‖X‖ over the observed entries, with their weights.
	RelError float64
	// CVRMSE is the root mean square error on observed entries that were hidden in the gaps' own pattern, of a fit that
	// had not seen them. CVError is that over their root mean square. Both are NaN if none could be hidden.
	CVError, CVRMSE float64
	// Coverage is the share of those entries within 1.96 standard errors, or NaN. Each half of
	// them is judged by errors that were scaled on the other half. It should be near 0.95.
	Coverage float64
	// Missing counts the entries that are not observed, as far as an int can. Iterations counts the sweeps of all fits.
	Missing, Iterations int
	// Warnings has a sentence for each of Findings.
	Warnings []string
	Findings []finding.Finding

	shape     []int
	predictor *posterior.Predictor
	threads   int
	maxMemory int64
}

// Impute fits a CP model to the observed entries of a tensor, under a prior that it learns from them, to predict the others.
// x is a [tensor.Dense] or a [tensor.Single] with NaN in its gaps, or a [tensor.Sparse] whose absent entries are missing.
// The same observed entries give the same result in any of these forms. Too high a rank does little harm, and rank 0 finds one.
//
// Of the options it follows Weights, NonNeg, NonNegModes, Masked, Seed, Threads, MaxMemory, Workspace, Progress, and
// MaxIter, which bounds the sweeps of each fit. Absent may be [AbsentMissing]. Any other that is set is refused.
//
// If ctx ends first, it returns the context's error, together with the best result so far if there is one.
func Impute(ctx context.Context, x tensor.Tensor[float64], rank int, o *Options) (*Imputation, error) {
	in, err := checkImputation(ctx, x, rank, o)
	if err != nil {
		return nil, err
	}
	ws, call := work.Begin(ctx, in.Workspace, in.Threads)
	defer call.End()
	entries, err := in.open(ws)
	if err != nil {
		return nil, err
	}
	fit := posterior.Impute(ws, entries, in.settings(), in.maxRank(entries))
	if fit.Sweeps == 0 {
		return nil, ctx.Err()
	}
	model, err := imputedModel(fit, entries.Scale, rank)
	if err != nil {
		return nil, err
	}
	observed, _ := entries.Total()
	m := &Imputation{
		Model: model, RelError: fit.RelError, CVError: fit.CVError, CVRMSE: fit.RMSE, Coverage: fit.Coverage, Missing: math.MaxInt, Iterations: fit.Sweeps,
		shape: in.shape, predictor: fit.Predictor, threads: work.Threads(ws), maxMemory: in.limit,
	}
	if all, ok := num.CheckedProduct(in.shape...); ok {
		m.Missing = all - int(observed)
	}
	model.Objective = in.objective()
	err = ctx.Err()
	m.Findings = in.findings(fit, entries, err != nil)
	m.Warnings = finding.Sentences(m.Findings)
	return m, err
}

// ImputeMemory returns about the most bytes that [Impute] takes beyond its input, as [DecomposeMemory] does. With
// rank 0 it is that for the first rank: the search goes as far as the limit lets it. [Imputation.Fill] is not counted.
func ImputeMemory(x tensor.Tensor[float64], rank int, o *Options) (int64, error) {
	options := Options{}
	if o != nil {
		options = *o
	}
	options.MaxMemory = math.MaxInt64
	in, err := checkImputation(context.Background(), x, rank, &options)
	if err != nil {
		return 0, err
	}
	return in.memory(in.leastRank()), nil
}

// imputedModel returns the means in the caller's units, with at least so many terms.
func imputedModel(fit *posterior.Imputation, scale float64, rank int) (*tensor.CP[float64], error) {
	model := &tensor.CP[float64]{Weights: make([]float64, max(rank, fit.Rank()))}
	num.Fill(model.Weights[:fit.Rank()], scale)
	for _, mean := range fit.Factors(nil) {
		f := tensor.Matrix[float64]{Rows: mean.Rows, Cols: len(model.Weights), Stride: len(model.Weights), Data: make([]float64, mean.Rows*len(model.Weights))}
		f.Block(0, 0, mean.Rows, mean.Cols).CopyFrom(mean)
		model.Factors = append(model.Factors, f)
	}
	model.Canonicalize()
	return model, model.Validate()
}

func (m *Imputation) check() error {
	if m == nil || m.predictor == nil {
		return fmt.Errorf("%w: the imputation did not come from Impute", tensor.ErrOption)
	}
	return nil
}

// At returns the model's entry, and its standard error as a new measurement. With weights, that
// is a measurement of the mean weight. It does not allocate.
func (m *Imputation) At(index ...int) (value, stdErr float64, err error) {
	if err := m.check(); err != nil {
		return 0, 0, err
	}
	inside := len(index) == len(m.shape)
	for k := 0; inside && k < len(index); k++ {
		inside = index[k] >= 0 && index[k] < m.shape[k]
	}
	if !inside {
		return 0, 0, fmt.Errorf("%w: index %v is not within shape %v", tensor.ErrShape, slices.Clone(index), m.shape)
	}
	value, stdErr = m.predictor.At(index)
	return value, stdErr, nil
}

// Fill returns x with its gaps predicted, and what [Imputation.At] gives as the standard error of every entry. x has the
// shape that was fitted. Its entries stay as they are, even those that had weight zero. Fill
// takes about 24 bytes for each entry, and keeps to the Options.Threads and MaxMemory of the fit.
func (m *Imputation) Fill(ctx context.Context, x tensor.Tensor[float64]) (filled, stdErrs *tensor.Dense[float64], err error) {
	if err := m.check(); err != nil {
		return nil, nil, err
	}
	if _, _, err := countObserved(ctx, x); err != nil {
		return nil, nil, err
	}
	if !slices.Equal(x.Shape(), m.shape) {
		return nil, nil, fmt.Errorf("%w: the tensor has shape %v, and the imputation %v", tensor.ErrShape, x.Shape(), m.shape)
	}
	if need := m.predictor.ExpandMemory(); need > m.maxMemory {
		return nil, nil, fmt.Errorf("%w: filling shape %v needs %s, and the limit is %s (Options.MaxMemory)", tensor.ErrMemory, m.shape, num.FormatBytes(need), num.FormatBytes(m.maxMemory))
	}
	if filled, err = tensor.New[float64](m.shape...); err != nil {
		return nil, nil, err
	}
	stdErrs = filled.Clone()
	ws, call := work.Begin(ctx, nil, m.threads)
	defer call.End()
	m.predictor.Expand(ws, filled.Data(), stdErrs.Data())
	switch x := x.(type) {
	case *tensor.Dense[float64]:
		copyObserved(filled.Data(), x.Data())
	case *tensor.Single:
		copyObserved(filled.Data(), x.Data())
	case *tensor.Sparse:
		copyListed(filled.Data(), x)
	}
	if err := ctx.Err(); err != nil {
		return nil, nil, err
	}
	return filled, stdErrs, nil
}

func copyObserved[E float32 | float64](dst []float64, src []E) {
	for i, v := range src {
		if !math.IsNaN(float64(v)) {
			dst[i] = float64(v)
		}
	}
}

// copyListed overwrites the entries that x lists. Values at the same place add up.
func copyListed(dst []float64, x *tensor.Sparse) {
	offsets := make([]int, len(x.Values()))
	for k, size := range x.Shape() {
		for e, i := range x.Indices(k) {
			offsets[e] = offsets[e]*size + int(i)
		}
	}
	for _, offset := range offsets {
		dst[offset] = 0
	}
	for e, offset := range offsets {
		dst[offset] += x.Values()[e]
	}
}
