package cpd

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data/weighted"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/plan"
	"github.com/cpd/cpd/internal/posterior"
	"github.com/cpd/cpd/tensor"
)

// imputeInput is a call of [Impute] that has been checked.
type imputeInput struct {
	Options
	x              tensor.Tensor[float64]
	shape          []int
	rank, observed int
	limit          int64
}

// imputeOptions are the fields of Options that Impute follows. One that is added later is refused until it is listed here.
var imputeOptions = []string{"Weights", "NonNeg", "NonNegModes", "Masked", "Seed", "Threads", "MaxMemory", "Workspace", "MaxIter", "Progress"}

func checkImputation(ctx context.Context, x tensor.Tensor[float64], rank int, o *Options) (*imputeInput, error) {
	observed, bytes, err := countObserved(ctx, x)
	if err != nil {
		return nil, err
	}
	in := &imputeInput{Options: *cmp.Or(o, new(Options)), x: x, shape: x.Shape(), rank: rank, observed: observed}
	if err := cmp.Or(plan.CheckShape(in.shape), in.checkOptions()); err != nil {
		return nil, err
	}
	const highest = 1 << 15 // far beyond any memory, and its square is no overflow
	if rank < 0 || rank > highest {
		return nil, fmt.Errorf("%w: %d is neither 0, which finds one, nor from 1 to %d", tensor.ErrRank, rank, highest)
	}
	in.limit = cmp.Or(in.MaxMemory, max(family.DefaultMemory, 4*bytes))
	if need := in.memory(in.leastRank()); need > in.limit {
		return nil, fmt.Errorf("%w: imputing shape %v at rank %d needs %s, and the limit is %s (Options.MaxMemory)",
			tensor.ErrMemory, in.shape, in.leastRank(), num.FormatBytes(need), num.FormatBytes(in.limit))
	}
	return in, nil
}

// countObserved checks a tensor with gaps, and returns how many entries it has observed at most, and its size in bytes.
func countObserved(ctx context.Context, x tensor.Tensor[float64]) (observed int, bytes int64, err error) {
	if x == nil {
		return 0, 0, fmt.Errorf("%w: the tensor is nil", tensor.ErrShape)
	}
	if err := cmp.Or(x.Validate(), ctx.Err()); err != nil {
		return 0, 0, err
	}
	switch x := x.(type) {
	case *tensor.Dense[float64]:
		observed, err = countFinite(ctx, x.Data(), x.Shape())
		return observed, 8 * int64(len(x.Data())), err
	case *tensor.Single:
		observed, err = countFinite(ctx, x.Data(), x.Shape())
		return observed, 4 * int64(len(x.Data())), err
	case *tensor.Sparse:
		return len(x.Values()), int64(len(x.Values())) * int64(8+4*len(x.Shape())), nil
	}
	return 0, 0, fmt.Errorf("%w: only a dense or a sparse tensor has gaps to impute, and this one is a %T", tensor.ErrOption, x)
}

func countFinite[E float32 | float64](ctx context.Context, x []E, shape []int) (count int, err error) {
	for from, to := range work.Runs(ctx, len(x)) {
		for i := from; i < to; i++ {
			size := math.Abs(float64(x[i]))
			if size > math.MaxFloat64 {
				return 0, fmt.Errorf("%w: %v at index %v", tensor.ErrNotFinite, x[i], num.Unravel(i, shape))
			}
			if size >= 0 {
				count++
			}
		}
	}
	return count, ctx.Err()
}

func (in *imputeInput) checkOptions() error {
	// These values ask for what Impute does anyway.
	same := map[string]string{"Method": Auto, "Init": Auto, "Loss": string(Gaussian), "Absent": string(AbsentMissing)}
	options := reflect.ValueOf(in.Options)
	for _, field := range reflect.VisibleFields(options.Type()) {
		value := options.FieldByIndex(field.Index)
		unset := value.IsZero() || value.Kind() == reflect.String && value.String() == same[field.Name] ||
			value.Kind() == reflect.Interface && value.Elem().Kind() == reflect.Pointer && value.Elem().IsNil()
		if !unset && !slices.Contains(imputeOptions, field.Name) {
			return fmt.Errorf("%w: imputation does not take Options.%s", tensor.ErrOption, field.Name)
		}
	}
	for _, limit := range []struct {
		name  string
		value int64
	}{{"MaxIter", int64(in.MaxIter)}, {"Threads", int64(in.Threads)}, {"MaxMemory", in.MaxMemory}} {
		if limit.value < 0 {
			return fmt.Errorf("%w: Options.%s is %d, and must not be negative", tensor.ErrOption, limit.name, limit.value)
		}
	}
	for _, mode := range in.NonNegModes {
		if mode < 0 || mode >= len(in.shape) {
			return fmt.Errorf("%w: Options.NonNegModes has %d, and the modes are 0 to %d", tensor.ErrOption, mode, len(in.shape)-1)
		}
	}
	if in.Weights == nil {
		return nil
	}
	if in.isSparse() {
		return fmt.Errorf("%w: weights need a dense tensor, and this one is sparse (Options.Weights)", tensor.ErrOption)
	}
	return weighted.Check(in.Weights, in.shape)
}

func (in *imputeInput) isSparse() bool {
	_, sparse := in.x.(*tensor.Sparse)
	return sparse
}

func (in *imputeInput) leastRank() int { return cmp.Or(in.rank, posterior.FirstRank) }

func (in *imputeInput) memory(rank int) int64 {
	need := posterior.Memory(in.shape, in.observed, rank, work.Allowed(in.Workspace, in.Threads))
	if _, single := in.x.(*tensor.Single); single {
		need += num.Size[float64](num.Entries(in.shape))
	}
	if in.Weights != nil {
		need += num.Size[float64](num.Entries(in.shape))
	}
	return need
}

// maxRank is the highest rank that a search may try within the limit on memory.
func (in *imputeInput) maxRank(entries *posterior.Entries) int {
	rank := entries.MaxRank()
	for rank > posterior.FirstRank && in.memory(rank) > in.limit {
		rank--
	}
	return rank
}

func (in *imputeInput) open(ws *work.Space) (entries *posterior.Entries, err error) {
	if x, sparse := in.x.(*tensor.Sparse); sparse {
		indices := make([][]int32, len(in.shape))
		for k := range indices {
			indices[k] = x.Indices(k)
		}
		return posterior.FromList(ws, in.shape, indices, x.Values())
	}
	x, dense := in.x.(*tensor.Dense[float64])
	if !dense {
		if x, err = in.x.Full(); err != nil {
			return nil, err
		}
	}
	if in.Weights == nil {
		return posterior.FromDense(ws, in.shape, x.Data(), nil)
	}
	weights, err := weighted.Broadcast(in.Weights, in.shape)
	if err != nil {
		return nil, err
	}
	return posterior.FromDense(ws, in.shape, x.Data(), weights.Data())
}

func (in *imputeInput) isNonNeg(mode int) bool {
	return in.NonNeg || slices.Contains(in.NonNegModes, mode)
}

func (in *imputeInput) settings() posterior.Settings {
	s := posterior.Settings{Rank: in.rank, Seed: in.Seed, MaxSweeps: in.MaxIter}
	for mode := range in.shape {
		s.NonNeg = append(s.NonNeg, in.isNonNeg(mode))
	}
	if in.Progress != nil {
		s.Progress = func(sweep int, relError float64) {
			in.Progress(Iteration{Phase: Solving, Number: sweep, RelError: relError})
		}
	}
	return s
}

func (in *imputeInput) objective() tensor.Objective {
	o := tensor.Objective{Loss: string(Gaussian), Weighted: in.Weights != nil}
	if in.isSparse() {
		o.Absent = string(AbsentMissing)
	}
	var modes []string
	for mode := range in.shape {
		if in.isNonNeg(mode) {
			modes = append(modes, strconv.Itoa(mode))
		}
	}
	if modes != nil {
		o.Constraints = []string{"nonneg=" + strings.Join(modes, ",")}
	}
	return o
}
