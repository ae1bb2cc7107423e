package cpd

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/family/parafac2"
	"github.com/cpd/cpd/internal/pipeline"
	"github.com/cpd/cpd/tensor"
)

// Parafac2Result is a PARAFAC2 decomposition, and how far it can be trusted.
type Parafac2Result[T tensor.Scalar] struct {
	// Model has unit columns and descending weights. The signs of each slice's profiles agree with those of the others.
	Model *tensor.Parafac2[T]
	// Report's modes are the slices, their rows and their columns. The rows differ from slice
	// to slice, so mode 1 has no Influence, and its StdErrors are those of a typical slice.
	Report
}

// DecomposeParafac2 is [Decompose] for slices that have the same columns and any rows, and a model whose profiles
// along the rows are each slice's own. [tensor.Dense.Slices] makes slices of an array. Each needs as many rows as the rank.
//
// Options.NonNeg is for modes 0 and 2, and Options.Start is a *tensor.Parafac2. The methods are "lm" and "lbfgs",
// and the starts "joint", "hosvd", "grow" and "random". Options that PARAFAC2 has no use for are refused.
func DecomposeParafac2[T tensor.Scalar](ctx context.Context, slices []tensor.Matrix[T], rank int, o *Options) (*Parafac2Result[T], error) {
	shape, err := parafac2.Shape(slices)
	if err != nil {
		return nil, err
	}
	o = cmp.Or(o, new(Options))
	models := parafac2.Family[T]{Rank: rank}
	options, err := o.resolve(shape, rank, models.Choices(shape))
	if err := cmp.Or(err, checkBackEnd[T]()); err != nil {
		return nil, err
	}
	models.NonNegSlices, models.NonNegColumns, err = o.parafac2Limits(shape, rank, num.IsComplex[T]())
	if err != nil {
		return nil, err
	}
	start, err := givenStart[*tensor.Parafac2[T]](o, shape, rank)
	if err != nil {
		return nil, err
	}
	for i := 0; start != nil && i < len(slices); i++ {
		if rows := start.Profiles[i].Rows; rows != slices[i].Rows {
			return nil, fmt.Errorf("%w: the start has %d rows in slice %d, not %d", tensor.ErrShape, rows, i, slices[i].Rows)
		}
	}
	res, err := pipeline.DecomposeParafac2(ctx, options, models, slices, start)
	if res == nil {
		return nil, err
	}
	return &Parafac2Result[T]{res.Model, newReport(res)}, err
}

// parafac2Limits says which modes are non-negative, and refuses the options that do not apply.
func (o *Options) parafac2Limits(shape []int, rank int, isComplex bool) (first, last bool, err error) {
	first, last = o.NonNeg || slices.Contains(o.NonNegModes, 0), o.NonNeg || slices.Contains(o.NonNegModes, 2)
	var problem string
	switch core := o.CoreShape; {
	case slices.Contains(o.NonNegModes, 1):
		problem = "cannot keep mode 1 non-negative (NonNegModes): each slice's profiles are a rotation of one shared matrix; use modes 0 and 2"
	case slices.ContainsFunc(o.NonNegModes, func(mode int) bool { return mode < 0 || mode > 2 }):
		problem = fmt.Sprintf("has modes 0 to 2, and NonNegModes is %v", o.NonNegModes)
	case isComplex && (first || last):
		problem = "cannot keep complex factors non-negative (NonNeg)"
	case len(o.Constraints) > 0:
		problem = "takes no Constraints but NonNeg and NonNegModes"
	case o.Weights != nil:
		problem = "takes no Weights"
	case o.Loss != "" && o.Loss != Gaussian:
		problem = fmt.Sprintf("is fitted by least squares, and not by the Loss %q", o.Loss)
	case o.Absent != "":
		problem = "takes dense slices, which have no Absent entries"
	case o.Retraction != "":
		problem = "takes no Retraction"
	case o.SplitHalf:
		problem = "has no SplitHalf"
	case o.SampleMode != 0:
		problem = "has its samples along mode 0, and takes no other SampleMode"
	case core != nil && (core[0] < shape[0] || core[1] < rank || last && core[2] < shape[2]):
		problem = fmt.Sprintf("needs a CoreShape with all %d slices, %d rows at least, and all columns if those are non-negative; it is %v", shape[0], rank, core)
	default:
		return first, last, nil
	}
	return false, false, fmt.Errorf("%w: PARAFAC2 %s", tensor.ErrOption, problem)
}
