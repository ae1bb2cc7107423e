package cpd

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/family/coupled"
	"github.com/cpd/cpd/internal/pipeline"
	"github.com/cpd/cpd/solvers"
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
}

// PartReport describes the fit of one data set.
type PartReport struct {
	// RelError is over the set's observed entries, and Weight is the one that was used.
	RelError, Weight float64
	// Present says of each term whether it stands above the set's noise. If not, its weight
	// is 0, its columns in the set's own modes mean nothing, and their errors are given as 0.
	Present []bool
	Missing int
}

// DecomposeCoupled fits a CP model to each of several tensors and matrices that
// share factors. It minimises Σ ‖Weight·(X − Model)‖² over the data sets.
//
// Options count modes through the sets in order, as [tensor.Coupled.Shape] does,
// and a constraint on a shared mode holds for the shared factor. Options.Start
// is a *tensor.Coupled. Errors and cancellation are as for [Decompose].
func DecomposeCoupled[T tensor.Scalar](ctx context.Context, data []Dataset[T], rank int, o *Options) (*CoupledResult[T], error) {
	o = cmp.Or(o, new(Options))
	models, shapes, err := coupledFamily(data, rank, o)
	if err != nil {
		return nil, err
	}
	shape := slices.Concat(shapes...)
	options, err := o.resolve(shape, 1, models.Choices(shape)) // the family has checked the rank
	if err := cmp.Or(err, checkBackEnd[T](), o.checkCoupled()); err != nil {
		return nil, err
	}
	start, err := givenStart[*tensor.Coupled[T]](o, shape, rank)
	if err != nil {
		return nil, err
	}
	if start != nil && !slices.EqualFunc(start.Parts, shapes, func(part *tensor.CP[T], shape []int) bool { return len(part.Factors) == len(shape) }) {
		return nil, fmt.Errorf("%w: the parts of the start do not have the shapes %v", tensor.ErrShape, shapes)
	}
	inputs, err := expandSets(ctx, data, &options)
	if err != nil {
		return nil, err
	}
	res, parts, err := pipeline.DecomposeCoupled(ctx, options, models, inputs, start)
	if res == nil {
		return nil, err
	}
	out := &CoupledResult[T]{Model: res.Model, Report: newReport(res)}
	for i, part := range parts {
		present := make([]bool, rank)
		for r, w := range res.Model.Parts[i].Weights {
			present[r] = w != 0
		}
		out.Parts = append(out.Parts, PartReport{part.RelError, part.Weight, present, part.Missing})
	}
	return out, err
}

// coupledFamily checks the data sets, and returns their shapes too.
func coupledFamily[T tensor.Scalar](data []Dataset[T], rank int, o *Options) (models *coupled.Family[T], shapes [][]int, err error) {
	if len(data) == 0 {
		return nil, nil, fmt.Errorf("%w: there is no data set", tensor.ErrShape)
	}
	var names [][]string
	for i, set := range data {
		switch err := checkTensor(set.Tensor); {
		case err != nil:
			return nil, nil, fmt.Errorf("data set %d: %w", i, err)
		case len(set.Tensor.Shape()) < 2:
			return nil, nil, fmt.Errorf("%w: data set %d has fewer than two modes; pass a vector as a matrix of one column", tensor.ErrShape, i)
		case set.Weight < 0 || !num.Finite(set.Weight):
			return nil, nil, fmt.Errorf("%w: data set %d has the weight %v, which must be finite and not negative", tensor.ErrOption, i, set.Weight)
		}
		shapes, names = append(shapes, set.Tensor.Shape()), append(names, set.Factors)
	}
	models, err = coupled.New[T](shapes, names, rank, o.rules(len(slices.Concat(shapes...))))
	return models, shapes, err
}

// checkCoupled refuses the options that a coupled fit has no use for.
func (o *Options) checkCoupled() error {
	var name string
	switch {
	case o.Weights != nil:
		name = "Weights for single entries; each data set has a Weight"
	case o.Loss == Huber || o.Loss == Poisson || o.Loss == Bernoulli:
		name = fmt.Sprintf("Loss %q", o.Loss)
	case o.Absent == AbsentMissing:
		name = "Absent entries as missing; pass a dense tensor with NaN there"
	case o.SplitHalf:
		name = "SplitHalf"
	case o.Retraction == solvers.RetractHOSVD:
		name = "Retraction"
	default:
		return nil
	}
	return fmt.Errorf("%w: a coupled fit takes no %s", tensor.ErrOption, name)
}

// expandSets makes every data set dense, and takes the copies from the memory limit.
func expandSets[T tensor.Scalar](ctx context.Context, data []Dataset[T], o *pipeline.Options) (inputs []pipeline.Dataset[T], err error) {
	left := o.Limit()
	for i, set := range data {
		x, dense := set.Tensor.(*tensor.Dense[T])
		if !dense {
			need := num.Size[T](num.Entries(set.Tensor.Shape()))
			if need >= left {
				return nil, fmt.Errorf("%w: data set %d needs %s as a dense tensor, and %s are left", tensor.ErrMemory, i, num.FormatBytes(need), num.FormatBytes(left))
			}
			left -= need
			x, err = set.Tensor.Full()
		}
		if err := cmp.Or(ctx.Err(), err); err != nil {
			return nil, err
		}
		inputs = append(inputs, pipeline.Dataset[T]{Tensor: x, Weight: set.Weight, AllTerms: set.AllTerms})
	}
	o.MaxMemory = min(o.MaxMemory, left)
	return inputs, nil
}
