package pipeline

import (
	"cmp"
	"context"
	"fmt"

	"github.com/cpd/cpd/compress"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data/tucker"
	"github.com/cpd/cpd/internal/data/weighted"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/family/blocks"
	"github.com/cpd/cpd/internal/family/cp"
	"github.com/cpd/cpd/tensor"
)

// DecomposeBlocks is [Decompose] for a block-term model.
func DecomposeBlocks[T num.Scalar](ctx context.Context, o Options, models blocks.Family[T], x tensor.Tensor[T], start *tensor.Blocks[T]) (*Result[tensor.Blocks[T]], error) {
	x, err := inDouble(x)
	if err != nil {
		return nil, err
	}
	return decompose(ctx, &job[tensor.Blocks[T]]{o, models, start}, func(o *Options) (in *input[tensor.Blocks[T]], err error) {
		switch x := any(x).(type) {
		case *tensor.Dense[T]:
			in, err = openObservedBlocks(o, models, x)
		case *tensor.Tucker[T]:
			in, err = openBlocksTucker(o, models, x)
		default:
			err = fmt.Errorf("%w: block terms need a dense or a Tucker tensor, and not a %T; expand it with Full", tensor.ErrShape, x)
		}
		if err == nil && in.Norm > 0 {
			in.assess = func(ws *work.Space, m *tensor.Blocks[T], q family.Question) *family.Assessment {
				if in.Omitted > 0 {
					m = in.coordinates.Project(m)
				}
				return models.Assess(ws, m, q, in.Norm, in.Observed()/in.Size.Entries)
			}
		}
		return in, err
	})
}

// blocksCore returns the shape to compress to, or nil.
func (o *Options) blocksCore(shape, widths []int) []int {
	if o.NoCompress || o.CoreShape != nil {
		return o.CoreShape
	}
	reduced := make([]int, len(shape))
	for k, width := range widths {
		reduced[k] = o.withSlack(shape, width)[k]
	}
	if 3*num.Product(reduced) > num.Product(shape) {
		return nil
	}
	return reduced
}

// openObservedBlocks leaves out the slices that have no observed entry.
func openObservedBlocks[T num.Scalar](o *Options, models blocks.Family[T], x *tensor.Dense[T]) (*input[tensor.Blocks[T]], error) {
	kept := observedSlices(x)
	if keepsAll(kept, x.Shape()) || len(kept[0]) == 0 {
		return openBlocks(o, models, x)
	}
	smaller, warnings, _, err := withoutEmptySlices(o, x, kept)
	if err != nil {
		return nil, err
	}
	in, err := openBlocks(o, models, smaller)
	if err != nil {
		return nil, err
	}
	in.CallerShape, in.Omitted, in.warnings = x.Shape(), len(x.Data())-len(smaller.Data()), warnings
	in.coordinates = blocks.Coordinates[T]{Factors: keptRows[T]{x.Shape(), kept}}
	return in, nil
}

func openBlocks[T num.Scalar](o *Options, models blocks.Family[T], x *tensor.Dense[T]) (*input[tensor.Blocks[T]], error) {
	const startCopies = 4 // of the tensor that starts are made on
	shape := x.Shape()
	entries, err := weighted.Open(x)
	if err := cmp.Or(err, holdsBlocks(shape, models.Ranks)); err != nil {
		return nil, err
	}
	missing, reduced, searched, need := entries.Describe().Missing, o.blocksCore(shape, models.Widths()), shape, int64(0)
	switch {
	case missing > 0 && o.CoreShape != nil:
		return nil, fmt.Errorf("%w: block terms of a tensor with missing entries are not fitted on a core", tensor.ErrOption)
	case missing > 0 || entries.Describe().Norm == 0:
		reduced = nil
	case reduced != nil:
		searched = reduced
		need, err = compress.Memory[T](shape, o.compression(reduced))
	}
	need += int64(o.sideBySide(models.Size(searched)))*(models.RunMemory(searched)+num.Size[T](startCopies*min(num.Entries(searched), num.Entries(shape)))) + models.RunMemory(shape)
	if err := cmp.Or(err, checkMemory[T](o, need, len(x.Data()), shape, len(models.Ranks))); err != nil {
		return nil, err
	}
	in := uncompressed(o, models, models.On(entries), shape)
	in.Missing = missing
	if reduced == nil {
		return in, nil
	}
	res, err := compress.Dense(work.Context(o.Workspace), x, o.compression(reduced))
	if err != nil {
		return nil, err
	}
	if err := holdsBlocks(res.Tucker.Ranks(), models.Ranks); err != nil {
		return nil, err
	}
	small, err := weighted.Open(res.Tucker.Core)
	in.compressTo(core[tensor.Blocks[T]]{models.On(small), res.Tucker.Ranks(), energyAt(res.RelError), blockBases(o, res.Tucker)})
	return in, err
}

func blockBases[T num.Scalar](o *Options, t *tensor.Tucker[T]) blocks.Coordinates[T] {
	return blocks.Coordinates[T]{Factors: cp.Bases[T]{Space: o.Workspace, Matrices: t.Factors}}
}

// holdsBlocks refuses a tensor that is smaller than a block.
func holdsBlocks(shape []int, ranks [][]int) error {
	for b, r := range ranks {
		for k, n := range shape {
			if r[k] > n {
				return fmt.Errorf("%w: block %d has the ranks %v, and the core or the observed slices have only the shape %v", tensor.ErrRank, b+1, r, shape)
			}
		}
	}
	return nil
}

// openBlocksTucker fits the core, which is the same problem.
func openBlocksTucker[T num.Scalar](o *Options, models blocks.Family[T], x *tensor.Tucker[T]) (*input[tensor.Blocks[T]], error) {
	t, err := tucker.Orthonormal(x)
	if err != nil {
		return nil, err
	}
	in, err := openBlocks(o, models, t.Core)
	if err != nil {
		return nil, err
	}
	in.coordinates = blockBases(o, t)
	standFor(in, models, x, t, false)
	return in, nil
}
