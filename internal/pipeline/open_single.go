package pipeline

import (
	"github.com/cpd/cpd/compress"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data/single"
	"github.com/cpd/cpd/internal/family/cp"
	"github.com/cpd/cpd/tensor"
)

// smallestSingle is the size below which a copy in double precision costs next to nothing.
const smallestSingle = 1 << 18

// inDouble returns a tensor in single precision as a dense one, and any other as it is.
func inDouble[T num.Scalar](x tensor.Tensor[T]) (tensor.Tensor[T], error) {
	if _, ok := any(x).(*tensor.Single); !ok {
		return x, nil
	}
	return x.Full()
}

// openSingle keeps a tensor in single precision, unless it is small, has gaps, or has extreme entries.
func openSingle(o *Options, models cp.Family[float64], x *tensor.Single) (*cpInput[float64], error) {
	shape := x.Shape()
	need, err := Memory[float64](o, shape, models.Rank)
	if err != nil {
		return nil, err
	}
	entries, ok := single.New(x.Data(), shape, single.Norm(x.Data()))
	widen, reduced := !ok || len(x.Data()) < smallestSingle, o.coreShape(shape, models.Rank)
	if widen || reduced == nil { // an algebraic start on the tensor itself copies it too
		need += num.Size[float64](num.Entries(shape))
	}
	if err := checkMemory[float64](o, need, len(x.Data()), shape, models.Rank); err != nil {
		return nil, err
	}
	if widen {
		wide, err := x.Full()
		if err != nil {
			return nil, err
		}
		return openDense(o, models, wide)
	}
	in, err := openAsIs(o, models, entries)
	if err != nil || reduced == nil {
		return in, err
	}
	again := func(shape []int) (*compress.Result[float64], error) {
		c := o.compression(shape)
		c.MaxMemory = o.MaxMemory
		return compress.Single(work.Context(o.Workspace), x, c)
	}
	first, err := again(reduced)
	if err != nil {
		return nil, err
	}
	return in, chooseCore(o, models, in, first, again)
}
