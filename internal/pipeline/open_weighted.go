package pipeline

import (
	"context"
	"fmt"
	"math"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/screen"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/internal/data/weighted"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/family/cp"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// OnlyPlainLoss refuses all but least squares without weights, for a kind of tensor whose entries are not at hand.
func (o *Options) OnlyPlainLoss(kind string) error {
	if o.Counts != "" {
		return fmt.Errorf("%w: the %s loss needs a dense or a sparse tensor in memory, and this one is %s", tensor.ErrOption, o.Counts, kind)
	}
	return o.refuseEntryWeights(kind)
}

func (o *Options) refuseEntryWeights(kind string) error {
	if o.Weights == nil && !o.Huber {
		return nil
	}
	return fmt.Errorf("%w: weights and a robust loss need a dense tensor in memory, and this one is %s", tensor.ErrOption, kind)
}

// weightsCopies counts the arrays of the tensor's size that weights need: themselves, also
// as the kernels take them, and the entries, both weighted and masked.
const weightsCopies = 4.0

// WeightsMemory is the room that weights or a robust loss add to [Memory].
func WeightsMemory[T num.Scalar](o *Options, shape []int, rank int) int64 {
	copies := weightsCopies
	switch {
	case o.Huber:
		copies += 6 // the given weights and their masked entries; the model; the residuals' sizes; each round's entries and weights
	case o.Weights == nil:
		return 0
	}
	return num.Size[T](copies*num.Entries(shape) + GapsEntries(o, shape, rank))
}

// checkWeightsMemory refuses a weighted fit before anything is copied for it.
func checkWeightsMemory[T num.Scalar](o *Options, x *tensor.Dense[T], rank int) error {
	need, err := Memory[T](o, x.Shape(), rank)
	if err != nil {
		return err
	}
	return checkMemory[T](o, need+WeightsMemory[T](o, x.Shape(), rank), len(x.Data()), x.Shape(), rank)
}

// openWeighted opens a tensor whose entries have the weights that [weighted.Spread] returned.
func openWeighted[T num.Scalar](o *Options, models cp.Family[T], x *tensor.Dense[T], weights []float64) (*cpInput[T], error) {
	if weights == nil {
		return openDense(o, models, x)
	}
	shape := x.Shape()
	screened, err := screen.Inspect(x.Data(), shape)
	if err != nil {
		return nil, err
	}
	if kept := slicesToKeep(models, x); !keepsAll(kept, shape) {
		return openWithoutEmptySlices(o, x, kept, func(smaller *tensor.Dense[T]) (*cpInput[T], error) {
			return openWeighted(o, models, smaller, keepSlices(weights, shape, kept))
		})
	}
	entries, err := weighted.With(screened, shape, weights)
	if err != nil {
		return nil, err
	}
	in, err := openAsIs(o, models, entries)
	if err != nil {
		return nil, err
	}
	in.Weighted, in.noiseGain = true, func(ws *work.Space, m *tensor.CP[T]) float64 { return noiseGain(ws, x, weights, m, in.Norm) }
	in.whiten = func(m *tensor.CP[T]) (family.Problem[tensor.CP[T]], error) {
		y, err := blend(x, weights, m, math.Sqrt)
		if err != nil {
			return nil, err
		}
		entries, err := weighted.Open(y)
		return models.On(entries), err
	}
	return in, chooseImputedCore(o, models, x, weights, in)
}

// noiseGain is [Facts.NoiseGain], from 1 up to what it is for noise of one size everywhere.
// A residual that gathers at the heavy entries is then not taken for noise.
func noiseGain[T num.Scalar](ws *work.Space, x *tensor.Dense[T], weights []float64, m *tensor.CP[T], norm float64) float64 {
	defer work.Scope(ws).End()
	var loss, pull, sum float64
	data.Whole(ws, x.Data(), nil, x.Shape()).Expand(ws, m.Weights, m.Factors, func(at int, residual []T) {
		kernels.Subtract(residual, x.Data()[at:][:len(residual)])
		kernels.Scale(residual, num.From[T](1/norm))
		for i, w := range weights[at:][:len(residual)] {
			square := w * num.Abs2(residual[i])
			loss, pull, sum = loss+square, pull+w*square, sum+w
		}
	})
	if gain := pull / loss; gain > 1 {
		return min(gain, kernels.SumSquares(weights)/sum)
	}
	return 1
}

// trusted returns x with each entry moved towards the model's as its weight falls,
// for diagnostics that know no weights.
func trusted[T num.Scalar](x *tensor.Dense[T], weights []float64, m *tensor.CP[T]) (*tensor.Dense[T], error) {
	if weights == nil {
		return x, nil
	}
	return blend(x, weights, m, weighted.Trust)
}

// blend returns a model plus a share of each residual, which depends on its weight. Gaps stay.
func blend[T num.Scalar](x *tensor.Dense[T], weights []float64, m *tensor.CP[T], share func(weight float64) float64) (*tensor.Dense[T], error) {
	y, err := m.Full()
	if err != nil {
		return nil, err
	}
	for i, w := range weights {
		y.Data()[i] += (x.Data()[i] - y.Data()[i]) * num.From[T](share(w))
	}
	return y, nil
}

// decomposeWeighted is [Decompose] for a dense tensor with weights or a robust loss.
func decomposeWeighted[T num.Scalar](ctx context.Context, o Options, models cp.Family[T], x *tensor.Dense[T], start *tensor.CP[T]) (*Result[tensor.CP[T]], error) {
	if err := checkWeightsMemory(&o, x, models.Rank); err != nil {
		return nil, err
	}
	x, weights, err := weighted.Spread(ctx, x, o.Weights)
	if err != nil {
		return nil, err
	}
	if o.Huber {
		return decomposeHuber(ctx, o, models, x, weights, start)
	}
	return fitWeighted(ctx, o, models, x, weights, start)
}

// fitWeighted fits a tensor under the weights that [weighted.Spread] returned.
func fitWeighted[T num.Scalar](ctx context.Context, o Options, models cp.Family[T], x *tensor.Dense[T], weights []float64, start *tensor.CP[T]) (*Result[tensor.CP[T]], error) {
	res, err := decompose(ctx, &job[tensor.CP[T]]{o, models, start}, func(o *Options) (*cpInput[T], error) { return openWeighted(o, models, x, weights) })
	if err == nil && o.Survey {
		res.seen, err = trusted(x, weights, res.Model)
	}
	return res, err
}
