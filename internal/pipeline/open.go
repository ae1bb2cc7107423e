package pipeline

import (
	"cmp"
	"context"
	"fmt"

	"github.com/cpd/cpd/compress"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/internal/data/slabs"
	"github.com/cpd/cpd/internal/data/weighted"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/family/cp"
	"github.com/cpd/cpd/internal/trust"
	"github.com/cpd/cpd/tensor"
)

// cpInput is an input for CP models.
type cpInput[T num.Scalar] = input[tensor.CP[T]]

// Decompose fits a CP model to a valid tensor, from the given start if that is not nil.
func Decompose[T num.Scalar](ctx context.Context, o Options, models cp.Family[T], x tensor.Tensor[T], start *tensor.CP[T]) (*Result[tensor.CP[T]], error) {
	if o.Weights != nil || o.Huber || o.SplitHalf { // each copies the entries anyway
		var err error
		x, err = inDouble(x)
		if err != nil {
			return nil, err
		}
	}
	res, err := fitUnderLoss(ctx, o, models, x, start)
	if err == nil && o.SplitHalf {
		err = addHalves(ctx, o, models, x, res)
	}
	return res, err
}

func fitUnderLoss[T num.Scalar](ctx context.Context, o Options, models cp.Family[T], x tensor.Tensor[T], start *tensor.CP[T]) (*Result[tensor.CP[T]], error) {
	if listed, err := asListed(&o, x); err != nil {
		return nil, err
	} else if listed != nil { // then T is real
		res, err := fitListed(ctx, o, any(models).(cp.Family[float64]), listed, any(start).(*realModel))
		return any(res).(*Result[tensor.CP[T]]), err
	}
	if dense, ok := x.(*tensor.Dense[T]); ok && (o.Weights != nil || o.Huber) {
		return decomposeWeighted(ctx, o, models, dense, start)
	}
	if err := o.OnlyPlainLoss("a Tucker tensor or a model"); err != nil {
		return nil, err
	}
	return decompose(ctx, &job[tensor.CP[T]]{o, models, start}, func(o *Options) (*cpInput[T], error) { return open(o, models, x) })
}

// open turns each kind of tensor that a caller may pass into an input.
func open[T num.Scalar](o *Options, models cp.Family[T], x tensor.Tensor[T]) (*cpInput[T], error) {
	switch x := any(x).(type) {
	case *tensor.Single: // then T is real
		in, err := openSingle(o, any(models).(cp.Family[float64]), x)
		return any(in).(*cpInput[T]), err
	case *tensor.Dense[T]:
		return openDense(o, models, x)
	case *tensor.Tucker[T]:
		return openTucker(o, models, x)
	}
	return nil, fmt.Errorf("%w: a %T cannot be decomposed as it is; expand it with Full", tensor.ErrShape, x)
}

// openAsIs returns the input that solves on a tensor itself, with no compression.
func openAsIs[T num.Scalar](o *Options, models cp.Family[T], x data.Tensor[T]) (*cpInput[T], error) {
	info := x.Describe()
	if info.Missing > 0 && x.Metric().Evenness() == data.Even {
		return nil, fmt.Errorf("%w: %d entries are missing, and a %T needs every entry", tensor.ErrNotFinite, info.Missing, x)
	}
	in := uncompressed[tensor.CP[T]](o, work.Keep(o.Workspace, models), work.Keep(o.Workspace, *models.On(x)), info.Shape)
	in.Missing, in.assess = info.Missing, assessorOf(models, x)
	return in, nil
}

func assessorOf[T num.Scalar](models cp.Family[T], x data.Tensor[T]) func(*work.Space, *tensor.CP[T], family.Question) *family.Assessment {
	return func(ws *work.Space, m *tensor.CP[T], q family.Question) *family.Assessment {
		return trust.Assess(ws, x, models.Constraints, m, q)
	}
}

func openDense[T num.Scalar](o *Options, models cp.Family[T], x *tensor.Dense[T]) (*cpInput[T], error) {
	shape := work.ShapeOf(o.Workspace, x)
	need, err := Memory[T](o, shape, models.Rank)
	if err != nil {
		return nil, err
	}
	entries, err := weighted.OpenIn(o.Workspace, x)
	if err != nil {
		return nil, err
	}
	in, err := openAsIs(o, models, entries)
	if err != nil {
		return nil, err
	}
	if in.Missing > 0 {
		need += num.Size[T](GapsEntries(o, shape, models.Rank))
	}
	if err := checkMemory[T](o, need, len(x.Data()), shape, models.Rank); err != nil {
		return nil, err
	}
	if in.Missing > 0 {
		return openGaps(o, models, x, in)
	}
	if reduced := o.coreShape(shape, models.Rank); reduced != nil && in.Norm > 0 {
		first, err := compress.Dense(work.Context(o.Workspace), x, o.compression(reduced))
		if err != nil {
			return nil, err
		}
		return in, chooseCore(o, models, in, first, compressorOf(o, x))
	}
	return in, nil
}

// DecomposeSource is [Decompose] for a tensor that is read in slabs.
func DecomposeSource[T num.Scalar](ctx context.Context, o Options, models cp.Family[T], src tensor.Source[T], start *tensor.CP[T]) (*Result[tensor.CP[T]], error) {
	if err := o.OnlyPlainLoss("read in slabs"); err != nil {
		return nil, err
	}
	if o.SplitHalf {
		return nil, fmt.Errorf("%w: halves need a tensor in memory, and this one is read in slabs; compress it first", tensor.ErrOption)
	}
	o.MaxMemory = cmp.Or(o.MaxMemory, 1<<30)
	if o.Team != nil {
		if err := requireSameFit(&o, models, start); err != nil {
			return nil, err
		}
	}
	return decompose(ctx, &job[tensor.CP[T]]{o, models, start}, func(o *Options) (*cpInput[T], error) { return openSource(o, models, src) })
}

func openSource[T num.Scalar](o *Options, models cp.Family[T], src tensor.Source[T]) (*cpInput[T], error) {
	if o.NoCompress {
		return nil, fmt.Errorf("%w: a tensor that is read in slabs has to be compressed", tensor.ErrOption)
	}
	shape, c := src.Shape(), o.compression(o.CoreShape)
	if o.CoreShape == nil {
		c.Ranks, c.Method = o.withSlack(shape, models.Rank), compress.Auto // passes are dearer than Gram matrices
	}
	c.MaxMemory = o.MaxMemory
	if o.Team != nil {
		c.Group = o.Team
	}
	res, err := compress.Stream(work.Context(o.Workspace), src, c)
	if err != nil {
		return nil, err
	}
	in := &cpInput[T]{Facts: Facts{CallerShape: shape, Shape: shape, Size: models.Size(shape), Norm: res.Tucker.SourceNorm}, energy: whole, streamed: true}
	again := func(shape []int) (*compress.Result[T], error) {
		c.Ranks = shape
		return compress.Stream(work.Context(o.Workspace), src, c)
	}
	if err := chooseCore(o, models, in, res, again); err != nil {
		return nil, err
	}
	if o.Team != nil {
		shareOut(o, models, src, in)
		return in, nil
	}
	in.full = func() (family.Problem[tensor.CP[T]], error) {
		x, err := slabs.NewTensor(o.Workspace, src, o.MaxMemory)
		in.assess = assessorOf(models, x)
		return models.On(x), err
	}
	return in, nil
}
