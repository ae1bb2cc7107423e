package pipeline

import (
	"cmp"
	"context"

	"github.com/cpd/cpd/compress"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/family/symmetric"
	"github.com/cpd/cpd/tensor"
)

// DecomposeSymmetric is [Decompose] for a symmetric tensor and a symmetric model.
func DecomposeSymmetric[T num.Scalar](ctx context.Context, o Options, models symmetric.Family[T], x *tensor.Symmetric[T], start *tensor.SymmetricCP[T]) (*Result[tensor.SymmetricCP[T]], error) {
	return decompose(ctx, &job[tensor.SymmetricCP[T]]{o, models, start}, func(o *Options) (*input[tensor.SymmetricCP[T]], error) { return openSymmetric(o, models, x) })
}

// SymmetricMemory returns about the most bytes that [DecomposeSymmetric] needs beyond its input.
func SymmetricMemory[T num.Scalar](o *Options, models symmetric.Family[T], shape []int) int64 {
	method := cmp.Or(o.Method, models.Choices(shape).Method)
	return symmetric.TensorMemory[T](shape[0], len(shape)) + symmetric.SystemMemory[T](method, shape[0], models.Rank)
}

func openSymmetric[T num.Scalar](o *Options, models symmetric.Family[T], x *tensor.Symmetric[T]) (*input[tensor.SymmetricCP[T]], error) {
	shape := x.Shape()
	if err := checkMemory[T](o, SymmetricMemory(o, models, shape), len(x.Data()), shape, models.Rank); err != nil {
		return nil, err
	}
	full, err := symmetric.NewTensor(x)
	if err != nil {
		return nil, err
	}
	in, reduced := uncompressed(o, models, models.On(full), shape), o.CoreShape
	if reduced == nil {
		reduced = o.withSlack(shape, models.Rank)
		if o.NoCompress || in.Norm == 0 || 3*models.Size(reduced).Entries > in.Size.Entries {
			return in, nil
		}
	}
	res, err := compress.Symmetric(work.Context(o.Workspace), x, &compress.Options{Ranks: reduced[:1], Workspace: o.Workspace})
	if err != nil {
		return nil, err
	}
	small, err := symmetric.NewTensor(res.Core)
	if err != nil {
		return nil, err
	}
	in.compressTo(core[tensor.SymmetricCP[T]]{models.On(small), small.Shape(), energyAt(res.RelError), symmetric.Basis[T]{Space: o.Workspace, Matrix: res.Basis}})
	return in, nil
}
