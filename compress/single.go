package compress

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// Single is [Dense] for a tensor in single precision, which is never copied whole, unless the
// method is HOSVD or HOOI, or the model non-negative. The result is in double precision.
func Single(ctx context.Context, x *tensor.Single, o *Options) (*Result[float64], error) {
	if err := x.Validate(); err != nil {
		return nil, err
	}
	if err := o.check(x.Shape()); err != nil {
		return nil, err
	}
	if o.Method == CrossApproximation {
		return crossOf(ctx, x.Shape(), sourceEntries[float64](widening{x}), o)
	}
	res, err := compressSingle(ctx, x, o)
	if errors.Is(err, tensor.ErrMemory) && o.MaxMemory > 0 {
		need, _ := SingleMemory(x.Shape(), o) // the options have been checked
		err = o.refusal(need, o.MaxMemory)
	}
	return res, err
}

// widensSingle reports whether a tensor in single precision is copied whole.
func widensSingle(shape []int, o *Options) bool {
	return o.NonNeg || o.Method == HOSVD || o.Method == HOOI || num.Product(shape) < smallestSampled
}

func compressSingle(ctx context.Context, x *tensor.Single, o *Options) (*Result[float64], error) {
	if widensSingle(x.Shape(), o) {
		rest := *o
		if o.MaxMemory > 0 {
			rest.MaxMemory -= num.Size[float64](float64(len(x.Data())))
			if need, _ := memoryAt[float64](x.Shape(), o, likelyRanks); need > rest.MaxMemory {
				return nil, tensor.ErrMemory
			}
		}
		wide, err := x.Full()
		if err != nil {
			return nil, err
		}
		return compressDense(ctx, wide, &rest)
	}
	res, err := sampledSingle(ctx, x, o)
	if res != nil || err != nil && !errors.Is(err, errRange) {
		return res, err
	}
	inSlabs := *o
	inSlabs.Group, inSlabs.Progress, inSlabs.MaxMemory = nil, nil, cmp.Or(o.MaxMemory, max(4*int64(len(x.Data())), 1<<28))
	res, err = compressStream(ctx, widening{x}, &inSlabs)
	if o.MaxMemory == 0 && errors.Is(err, tensor.ErrMemory) {
		inSlabs.MaxMemory = 1 << 56
		res, err = compressStream(ctx, widening{x}, &inSlabs)
	}
	if res != nil {
		res.Passes = 0
	}
	return res, err
}

// sampledSingle returns nil unless a sample gives the first mode's basis, within the memory limit.
func sampledSingle(ctx context.Context, x *tensor.Single, o *Options) (*Result[float64], error) {
	ws, call := work.Begin(ctx, o.Workspace, o.Threads)
	defer call.End()
	j := newJob[float64](ws, x.Shape(), o)
	if o.MaxMemory > 0 && j.memory(likelyRanks) > o.MaxMemory {
		return nil, nil
	}
	u := singleUnfolding{x.Data(), x.Shape(), j.order[0]}
	b, reduced, err := j.sampledBasis(u, u.mode)
	if reduced == nil {
		return nil, err
	}
	j.truncate(u, u.mode, b, reduced)
	core, err := j.truncateInTurn(reduced, j.order[1:])
	if err != nil {
		return nil, err
	}
	return j.result(core)
}

// singleUnfolding implements [fibres] in single precision.
type singleUnfolding struct {
	data  []float32
	shape []int
	mode  int
}

func (u singleUnfolding) Rows() int { return u.shape[u.mode] }
func (u singleUnfolding) Cols() int { return len(u.data) / u.Rows() }

func (u singleUnfolding) Take(ws *work.Space, picks []pick) unfolding[float64] {
	return takeFibres(ws, u.data, u.shape, u.mode, picks, kernels.Widen)
}

func (u singleUnfolding) Measure(ws *work.Space, vectors tensor.Matrix[float64], single bool) (unfolding[float64], []float64) {
	if single {
		roundToSingle(ws, vectors.Data)
	}
	reduced := unfolding[float64]{work.Slice[float64](ws, u.Cols()*vectors.Cols), slices.Clone(u.shape), u.mode}
	reduced.shape[u.mode] = vectors.Cols
	squares := work.Slice[float64](ws, u.Cols())
	kernels.ModeProjectSingle(ws, reduced.data, squares, u.data, u.shape, u.mode, vectors, single)
	return reduced, squares
}

func (u singleUnfolding) Loss(ws *work.Space, reduced []float64, vectors tensor.Matrix[float64]) float64 {
	return kernels.ModeResidualSingle(ws, u.data, reduced, u.shape, u.mode, vectors)
}

// widening is a tensor in single precision as a source.
type widening struct{ *tensor.Single }

func (widening) ColumnMajor() bool { return false }

func (w widening) ReadAt(dst []float64, offset int) error {
	kernels.Widen(dst, w.Data()[offset:][:len(dst)])
	return nil
}
