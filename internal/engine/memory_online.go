package engine

import (
	"cmp"
	"fmt"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/screen"
	"github.com/cpd/cpd/internal/family/cp"
	"github.com/cpd/cpd/internal/input"
	"github.com/cpd/cpd/internal/online"
	"github.com/cpd/cpd/internal/plan"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// The memory of the calls that put a fitted model to work.

func (engine[T]) ScoreMemory(o *plan.Options, samples, model tensor.Any, mode int) (int64, error) {
	x, err := validTensor[T](samples)
	m := model.(*tensor.CP[T])
	if err := cmp.Or(err, m.Validate()); err != nil {
		return 0, err
	}
	f, err := follow(o, m, x, mode, false)
	if err != nil {
		return 0, err
	}
	return scoreMemory(f, x, m, mode)
}

// scoreMemory takes valid samples, and a valid model.
func scoreMemory[T num.Scalar](f *following, x tensor.Tensor[T], m *tensor.CP[T], mode int) (int64, error) {
	x, err := withSamplesMode(x, m.Shape(), mode)
	if err != nil {
		return 0, err
	}
	data, err := adapterOf(x, &f.Options)
	if _, ok := data.(input.Scorable[T]); !ok {
		return 0, cmp.Or(err, fmt.Errorf("%w: samples are dense or sparse, and these are a %T", tensor.ErrShape, x))
	}
	choices := cp.Family[T]{Rank: m.Rank()}.Choices(m.Shape())
	p, err := plan.Scoring(&f.Options, data.Traits(), &choices)
	if err != nil {
		return 0, err
	}
	if f.loss.Robust == nil {
		return input.ScoreMemory(&p, data, m.Rank()), nil
	}
	shape, copies := x.Shape(), 0.0 // a scorer places one after another
	if p.Weights != nil {
		copies = 2
	}
	return scorerMemory[T](shape, shape, mode, m.Rank()) + num.Size[T](copies*num.Entries(shape)+float64(shape[mode])*float64(m.Rank()+2)), nil
}

// inputBytes is the size of samples, as far as it raises the default limit.
func inputBytes[T num.Scalar](x tensor.Tensor[T]) int64 {
	if list, ok := any(x).(*tensor.Sparse); ok {
		return num.Size[T](float64(len(list.Values())) * float64(len(list.Shape())+2) / 2)
	}
	return num.Size[T](num.Entries(x.Shape()))
}

func (engine[T]) ScorerMemory(model tensor.Any, mode int, o *ScorerOptions) (int64, error) {
	m := model.(*tensor.CP[T])
	raw, err := rawShape(m, mode, o.Preparation)
	if err != nil {
		return 0, err
	}
	return scorerMemory[T](raw, m.Shape(), mode, m.Rank()), nil
}

// scorerMemory takes a model's shape, and that before its data was prepared.
func scorerMemory[T num.Scalar](raw, shape []int, mode, rank int) int64 {
	const workspace = 1 << 19
	return workspace + online.ScorerMemory[T](online.SampleShape(raw, mode), online.SampleShape(shape, mode), rank)
}

func (e engine[T]) UpdateMemory(added, model tensor.Any, mode int, o *UpdateOptions) (int64, error) {
	x, err := validTensor[T](added)
	m := model.(*tensor.CP[T])
	raw, errModel := rawShape(m, mode, o.Preparation)
	if err := cmp.Or(errModel, err); err != nil {
		return 0, err
	}
	f, err := followInUpdate(&o.Fit, m, x, mode)
	if err != nil {
		return 0, err
	}
	shape, err := samplesShape(x.Shape(), raw, mode)
	if err != nil {
		return 0, err
	}
	own, fitting, err := e.updateNeed(f, x, shape, m, mode, o)
	return own + fitting, err
}

// updateNeed returns the bytes that an update holds, and those of the fits and scorings within it. The slices have a shape with their mode.
func (e engine[T]) updateNeed(f *following, x tensor.Tensor[T], shape []int, m *tensor.CP[T], mode int, o *UpdateOptions) (own, fitting int64, err error) {
	const copiesToExpand, copiesToClip, models, bytesPerLabel = 2, 5, 6, 96
	_, listed := any(x).(*tensor.Sparse)
	byLikelihood, size := f.loss.Likelihood != nil, num.Size[T](num.Entries(shape))
	if !listed || !byLikelihood || o.Preparation != nil {
		if own, fitting, err = e.updateMemory(shape, m, mode, o, mayHaveGaps(f, x, o)); listed {
			own += copiesToExpand * size
		}
	}
	if r := o.Preparation; r != nil { // each raw slice may get a label
		own += bytesPerLabel * int64(r.Shape[mode])
	}
	if f.loss.Robust != nil {
		own += copiesToClip * size
	}
	if err != nil || !byLikelihood {
		return own, fitting, err
	}
	scoring := num.Size[T](float64(len(shape)+4) * num.Entries(shape)) // with every entry listed
	if o.Preparation == nil {
		scoring, err = scoreMemory(f, x, m, mode)
	}
	// It holds the list, and copies of the model, while it scores.
	return own + scoring/2 + num.Size[T](models*float64(num.Sum(m.Shape())+shape[mode])*float64(m.Rank())), max(fitting, scoring), err
}

// mayHaveGaps reports whether the fit of an update may have gaps, or the weights of a robust loss.
func mayHaveGaps[T num.Scalar](f *following, x tensor.Tensor[T], o *UpdateOptions) bool {
	dense, ok := x.(*tensor.Dense[T])
	return !ok || o.Preparation != nil || !isNil(o.Remainder) || f.loss.Robust != nil || !screen.InRange(kernels.SumSquares(dense.Data()))
}
