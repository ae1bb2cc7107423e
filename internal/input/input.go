// Package input has one adapter for each kind of data. An adapter knows its traits and its
// memory, opens its tensor for the pipeline, cuts out samples and hides entries. No stage looks behind it.
package input

import (
	"context"
	"fmt"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/family/cp"
	"github.com/cpd/cpd/internal/pipeline"
	"github.com/cpd/cpd/internal/plan"
	"github.com/cpd/cpd/internal/trust"
	"github.com/cpd/cpd/tensor"
)

// Data is a caller's valid tensor, for CP models.
type Data[T num.Scalar] interface {
	Traits() plan.Traits
	// Footprint says what fits of the data take. Unless it may look at every entry, it takes the worst of them.
	Footprint(p *plan.Plan, look bool) Footprint
	// Route returns the data in the form that it is best fitted in, which may be another kind.
	Route(ctx context.Context, p *plan.Plan, rank int) (Data[T], error)
	// Open screens and compresses what Route returned.
	Open(p *plan.Plan, models cp.Family[T]) (*pipeline.Input, error)
	// Samples returns the data in a form that parts can be taken of.
	Samples(ctx context.Context, p *plan.Plan) (Samples[T], error)
}

// Samples is data that fits can be made on parts of.
type Samples[T num.Scalar] interface {
	Data[T]
	// Cut returns a copy of some slices of a mode, which are given in ascending order.
	Cut(mode int, kept []int) (Samples[T], error)
	// Folds hides some entries, in one or several ways. It returns none if the kind of data or the loss does not allow that.
	Folds(ctx context.Context, p *plan.Plan) ([]Fold[T], error)
	// Tensor returns the tensor for diagnostics, or nil if they would have to expand it.
	Tensor() tensor.Tensor[T]
	// Resolution returns the relative error below which a fit is exact, and the rank from which a compression may hide further terms.
	Resolution() (exact float64, visibleRank int)
}

// Unseen is [Samples] whose parts only stand for the data, so that none can be left out for good.
type Unseen interface {
	// Unchecked says what evidence on the rank is missing for that.
	Unchecked() finding.Finding
}

// Fold is data with some of its entries hidden.
type Fold[T num.Scalar] struct {
	Seen Samples[T]
	// Loss returns a model's loss on the hidden entries, and that of no model, both over a squared norm.
	Loss func(m *tensor.CP[T], norm float64) (loss, null float64)
}

// The relative errors that are all rounding, for data in double and in single precision.
const exactInDouble, exactInSingle = 1e-11, 1e-7

// Of returns the adapter for a valid tensor, with the weights and the absent entries of the options.
func Of[T num.Scalar](x tensor.Tensor[T], o *plan.Options) (Data[T], error) {
	switch x := any(x).(type) {
	case *tensor.Dense[T]:
		return newDense(x, o.Weights), nil
	case *tensor.Single:
		return &singleData[T]{x, o.Weights}, nil
	case *tensor.Sparse:
		return &sparseData[T]{x: x, onlyListed: o.Absent == plan.AbsentMissing}, nil
	case *tensor.Tucker[T]:
		if x.Mask != nil {
			return ofMasked(x)
		}
		return &tuckerData[T]{x}, nil
	}
	return nil, fmt.Errorf("%w: a %T cannot be decomposed as it is; expand it with Full", tensor.ErrShape, x)
}

// Needs names the first options that rule out reading a tensor in slabs because
// they need all of its entries at once, and that rule out a sparse tensor.
func Needs(o *plan.Options) (entries, dense string) {
	return o.Asking(needEntries), o.Asking(sparseKind.Lacks &^ family.Group)
}

// needEntries is the features that only a kind of data whose entries are all at hand can follow.
const needEntries = family.Weights | family.RobustLoss | family.LikelihoodLoss

// openAsIs returns the input that solves on a tensor itself, with no compression.
func openAsIs[T num.Scalar](p *plan.Plan, kind plan.Kind, models cp.Family[T], x data.Tensor[T]) (*pipeline.Input, error) {
	ws, info := p.Workspace, x.Describe()
	if info.Missing > 0 && x.Metric().Evenness() == data.Even {
		return nil, fmt.Errorf("%w: %d entries are missing, and a %T needs every entry", tensor.ErrNotFinite, info.Missing, x)
	}
	in := pipeline.Uncompressed(ws, kind, work.Keep(ws, models), work.Keep(ws, *models.On(x)), info.Shape)
	in.Missing, in.Assess = info.Missing, assessorOf(models, x)
	return in, nil
}

func assessorOf[T num.Scalar](models cp.Family[T], x data.Tensor[T]) func(*work.Space, family.Model, family.Question) *family.Assessment {
	return func(ws *work.Space, m family.Model, q family.Question) *family.Assessment {
		return trust.Assess(ws, x, models.Constraints, m.(*tensor.CP[T]), q)
	}
}
