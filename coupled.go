package cpd

import (
	"context"

	"github.com/cpd/cpd/internal/engine"
	"github.com/cpd/cpd/tensor"
)

// Dataset is one of the tensors or matrices of a coupled fit.
type Dataset[T tensor.Scalar] struct {
	// Tensor is dense, or is expanded. Entries that are NaN are missing.
	Tensor tensor.Tensor[T]
	// Factors names each mode's factor. Modes with the same name share one, and
	// a mode with no name has its own. Nil names none.
	Factors []string
	// Weight multiplies the residuals before they are squared. The default,
	// for 0, is one over an estimate of the noise's standard deviation.
	Weight float64
	// AllTerms keeps every term in this set, even one that is not above its noise.
	AllTerms bool
}

// CoupledResult is a decomposition of several data sets, and how far it can be trusted.
type CoupledResult[T tensor.Scalar] struct {
	// Model has a part for each data set, in that set's units. Columns have unit
	// norm, and terms descend by their norm over all sets, each times its Weight.
	// A weight is negative only in a part that shares all of its modes.
	Model *tensor.Coupled[T]
	// Report is for all sets together, each times its Weight. Its modes are
	// counted through the sets in order. It has no Outliers or Influence.
	Report
	Parts []PartReport
	// Rivals are as in [Result].
	Rivals []*tensor.Coupled[T]
}

// PartReport describes the fit of one data set.
type PartReport struct {
	// RelError is over the set's observed entries, and Weight is the one that was used. For a Tucker
	// tensor that records its source, it is an upper bound on the error there, and [Report.ErrorIsBound] is set.
	RelError, Weight float64
	// Present says of each term whether it stands above the set's noise. If not, its weight
	// is 0, its columns in the set's own modes mean nothing, and their errors are given as 0.
	Present []bool
	Missing int
}

// DecomposeCoupled fits a CP model to each of several tensors and matrices that
// share factors. It minimises Σ ‖Weight·(X − Model)‖² over the data sets. With gaps it
// learns a prior that shrinks the terms, and [Report.Ridge] is the λ that would cost as much. Options.NoRidge turns that off.
//
// Options count modes through the sets in order, as [tensor.Coupled.Shape] does,
// and a constraint on a shared mode holds for the shared factor. Options.Start
// is a *tensor.Coupled. Errors and cancellation are as for [Decompose].
func DecomposeCoupled[T tensor.Scalar](ctx context.Context, data []Dataset[T], rank int, o *Options) (*CoupledResult[T], error) {
	res, err := engine.For[T]().Fit(ctx, o.request(engine.Coupled, untyped(data), rank))
	if res == nil {
		return nil, err
	}
	out := &CoupledResult[T]{Model: res.Model.(*tensor.Coupled[T]), Report: newReport(res), Rivals: modelsOf[*tensor.Coupled[T]](res.Rivals)}
	for i, part := range res.Parts {
		present := make([]bool, rank)
		for r, w := range out.Model.Parts[i].Weights {
			present[r] = w != 0
		}
		out.Parts = append(out.Parts, PartReport{part.RelError, part.Weight, present, part.Missing})
	}
	return out, err
}

func untyped[T tensor.Scalar](data []Dataset[T]) (sets []engine.Dataset) {
	for _, set := range data {
		sets = append(sets, engine.Dataset{Tensor: set.Tensor, Factors: set.Factors, Weight: set.Weight, AllTerms: set.AllTerms})
	}
	return sets
}
