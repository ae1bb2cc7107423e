package pipeline

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/screen"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/internal/data/sparse"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/family/cp"
	"github.com/cpd/cpd/internal/manifold/segre"
	"github.com/cpd/cpd/internal/trust"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

type realModel = tensor.CP[float64]

// sparseCopies counts the copies of the factors that a fit and its verdict hold at once.
const sparseCopies = 45

// checkSparseMemory refuses a fit before anything is made for it, and names the mode that is to blame.
func checkSparseMemory(o *Options, x *tensor.Sparse, rank int) error {
	shape, entries, r := x.Shape(), float64(len(x.Values())), float64(num.RoundUp(rank, 8))
	longest := slices.Index(shape, slices.Max(shape))
	list, factors := entries*(0.5+float64(len(shape))/2), sparseCopies*float64(num.Sum(shape))*r
	if o.OnlyListed || o.Counts != "" { // each entry's mean or residual, and each row's Gram matrix
		list, factors = list+3*entries, factors+float64(shape[longest])*r*r/2+3*64*float64(num.Sum(shape))
	}
	if cp.SystemMemory[float64](cp.RGNReg, shape, rank) < 1<<25 {
		factors += 2 * float64(cp.SystemMemory[float64](cp.RGNReg, shape, rank)) / 8
	}
	need, limit := num.Size[float64](list+factors), cmp.Or(o.MaxMemory, max(family.DefaultMemory, num.Size[float64](4*list)))
	if need <= limit {
		return nil
	}
	cause := fmt.Sprintf("%.0f entries", entries)
	if factors > list {
		cause = fmt.Sprintf("mode %d, whose size is %d,", longest, shape[longest])
	}
	return fmt.Errorf("%w: with %s rank %d needs %s, and the limit is %s", tensor.ErrMemory, cause, rank, num.FormatBytes(need), num.FormatBytes(limit))
}

// listEntries returns the entries of x that pass a test as a sparse tensor.
func listEntries(x *tensor.Dense[float64], keep func(float64) bool) (*tensor.Sparse, error) {
	shape, values := x.Shape(), []float64(nil)
	if _, err := screen.Inspect(x.Data(), shape); err != nil {
		return nil, err
	}
	indices := make([][]int32, len(shape))
	for at, v := range x.Data() {
		if !keep(v) {
			continue
		}
		values = append(values, v)
		for k, n := range slices.Backward(shape) {
			indices[k], at = append(indices[k], int32(at%n)), at/n
		}
	}
	return tensor.NewSparse(shape, indices, values)
}

// asListed returns a tensor as a sparse one if it is best fitted so, and otherwise nil. It may change
// what the options take absent entries for.
func asListed[T num.Scalar](o *Options, x tensor.Tensor[T]) (*tensor.Sparse, error) {
	const smallest, mostObserved = 1 << 20, 0.02 // of a dense tensor that is nearly all gaps
	var err error
	if o.Counts != "" {
		x, err = inDouble(x)
	}
	switch x := any(x).(type) {
	case *tensor.Sparse:
		return x, nil
	case *tensor.Dense[float64]:
		observed, entries := 0, len(x.Data())
		if o.Counts == "" && (entries < smallest || o.Weights != nil || o.Huber || o.Method != "" || o.Init != "" || o.CoreShape != nil) {
			return nil, nil
		}
		for _, v := range x.Data() {
			if !math.IsNaN(v) {
				observed++
			}
			if o.Counts == "" && float64(observed) > mostObserved*float64(entries) {
				return nil, nil
			}
		}
		o.OnlyListed = observed < entries
		return listEntries(x, func(v float64) bool { return !math.IsNaN(v) && (v != 0 || o.OnlyListed) })
	}
	if err == nil && o.Counts != "" {
		err = fmt.Errorf("%w: the %s loss needs a real tensor, dense or sparse", tensor.ErrOption, o.Counts)
	}
	return nil, err
}

// fitListed is [fitUnderLoss] for a sparse tensor.
func fitListed(ctx context.Context, o Options, models cp.Family[float64], x *tensor.Sparse, start *realModel) (*Result[realModel], error) {
	if err := cmp.Or(o.refuseEntryWeights("sparse, or has a loss for counts"), checkSparseMemory(&o, x, models.Rank)); err != nil {
		return nil, err
	}
	if o.OnlyListed && len(x.Values()) == 0 {
		return nil, fmt.Errorf("%w: every entry is missing", tensor.ErrNotFinite)
	}
	if o.Counts != "" {
		return fitCounts(ctx, o, models, x, start)
	}
	if o.CoreShape != nil {
		return nil, fmt.Errorf("%w: a sparse tensor is not compressed", tensor.ErrOption)
	}
	// Where the dense form takes no more room, it is faster, and has the algebraic starts.
	if entries := num.Entries(x.Shape()); entries <= max(float64(len(x.Values())*len(x.Shape())), 1<<14) {
		dense, err := denseForm(x, o.OnlyListed)
		if err != nil {
			return nil, err
		}
		return decompose(ctx, &job[realModel]{o, models, start}, func(o *Options) (*cpInput[float64], error) { return openDense(o, models, dense) })
	}
	if o.OnlyListed && o.Bound && start == nil {
		var err error
		o.Ridge.Strength, start, err = chooseRidge(ctx, o, models, x)
		if err != nil {
			return nil, err
		}
		o.Bound = o.Ridge.Strength == 0
	}
	return decompose(ctx, &job[realModel]{o, models, start}, func(o *Options) (*cpInput[float64], error) { return openSparse(o, models, x) })
}

// denseForm returns all entries, with zeros or NaN for the absent ones.
func denseForm(x *tensor.Sparse, onlyListed bool) (*tensor.Dense[float64], error) {
	dense, err := x.Full()
	if err != nil || !onlyListed {
		return dense, err
	}
	listed, err := withValues(x, slices.Repeat([]float64{1}, len(x.Values()))).Full()
	for at := 0; err == nil && at < len(dense.Data()); at++ {
		if listed.Data()[at] == 0 {
			dense.Data()[at] = math.NaN()
		}
	}
	return dense, err
}

// withValues returns a tensor with other finite values at the same places.
func withValues(x *tensor.Sparse, values []float64) *tensor.Sparse {
	indices := make([][]int32, len(x.Shape()))
	for k := range indices {
		indices[k] = x.Indices(k)
	}
	y, _ := tensor.NewSparse(x.Shape(), indices, values) // the places are valid
	return y
}

func openSparse(o *Options, models cp.Family[float64], x *tensor.Sparse) (*cpInput[float64], error) {
	entries, err := sparse.New(o.Workspace, x)
	if err != nil {
		return nil, err
	}
	if !o.OnlyListed {
		in := listedInput(o, models, models.On(entries), entries, false)
		in.assess = assessorOf(models, entries)
		return in, nil
	}
	observed := entries.OnlyListed()
	in := listedInput(o, models, models.On(observed), entries, true)
	in.assess = func(ws *work.Space, m *realModel, q family.Question) *family.Assessment {
		return trust.ByRows(ws, m, q, trust.Rows[float64]{
			Grams: func(ws *work.Space, factors data.Stack[float64], mode int) tensor.Matrix[float64] {
				grams := observed.RowGrams(ws, factors, mode)
				kernels.Scale(grams.Data, 1/num.Abs2(max(q.Noise, num.Eps*in.Norm)))
				return grams
			},
			Counts: func(mode int) []float64 {
				return entries.With(segre.Ones[float64](ws, entries.Listed)).SliceSums(ws, mode)
			},
		})
	}
	return in, nil
}

// listedInput returns the input that solves on a sparse tensor itself.
func listedInput(o *Options, models family.Family[realModel], p family.Problem[realModel], x *sparse.Tensor, onlyListed bool) *cpInput[float64] {
	in := uncompressed(o, models, p, x.Shape)
	in.Listed = max(x.Listed, 1)
	if onlyListed { // the shape's product would swamp the count of the observed entries
		in.Density, in.Omitted = float64(x.Listed)/in.Size.Entries, int(min(in.Size.Entries-float64(x.Listed), 1<<62))
		in.Size.Entries, in.Weighted = float64(x.Listed), true
	}
	in.measured = !isSmall(in.effort(in.Size))
	return in
}
