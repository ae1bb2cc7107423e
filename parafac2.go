package cpd

import (
	"context"

	"github.com/cpd/cpd/internal/engine"
	"github.com/cpd/cpd/tensor"
)

// Parafac2Result is a PARAFAC2 decomposition, and how far it can be trusted.
type Parafac2Result[T tensor.Scalar] struct {
	// Model has unit columns and descending weights. The signs of each slice's profiles agree with those of the others.
	Model *tensor.Parafac2[T]
	// Report's modes are the slices, their rows and their columns. The rows differ from slice
	// to slice, so mode 1 has no Influence, and its StdErrors are those of a typical slice.
	Report
	// Rivals are as in [Result].
	Rivals []*tensor.Parafac2[T]
}

// DecomposeParafac2 is [Decompose] for slices that have the same columns and any rows, and a model whose profiles
// along the rows are each slice's own. [tensor.Dense.Slices] makes slices of an array. Each needs as many rows as the rank.
//
// Options.NonNeg is for modes 0 and 2, and Options.Start is a *tensor.Parafac2. The methods are "lm" and "lbfgs",
// and the starts "joint", "hosvd", "grow" and "random". Options that PARAFAC2 has no use for are refused.
// With gaps it learns a prior, as [DecomposeCoupled] does.
func DecomposeParafac2[T tensor.Scalar](ctx context.Context, slices []tensor.Matrix[T], rank int, o *Options) (*Parafac2Result[T], error) {
	res, err := engine.For[T]().Fit(ctx, o.request(engine.Parafac2, slices, rank))
	if res == nil {
		return nil, err
	}
	return &Parafac2Result[T]{res.Model.(*tensor.Parafac2[T]), newReport(res), modelsOf[*tensor.Parafac2[T]](res.Rivals)}, err
}
