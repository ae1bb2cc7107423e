package pipeline

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/family/cp"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// fold is a tensor with some of its entries hidden, and its fit at the last rank.
type fold[T num.Scalar] struct {
	sampled[T]
	// loss returns a model's loss on the hidden entries, and that of no model, both over a squared norm.
	loss  func(m *tensor.CP[T], norm float64) (loss, squares float64)
	model *tensor.CP[T]
}

// makeFolds hides a tenth of the entries in each fold. A small tensor gets more folds, so that enough entries are tested.
func (s sampled[T]) makeFolds(ctx context.Context, o Options) ([]*fold[T], error) {
	const parts, wanted, mostFolds = 10, 2e4, 6
	if listed, ok := any(s.x).(*tensor.Sparse); ok {
		f, err := s.listedFold(o, listed)
		if f == nil || err != nil {
			return nil, err
		}
		return []*fold[T]{f}, nil
	}
	x, ok := s.x.(*tensor.Dense[T])
	if !ok {
		return nil, nil
	}
	hidden, rng := make([][]int, min(int(wanted/float64(len(x.Data())))+1, mostFolds)), num.NewRand(o.Seed, 0xf01d)
	for from, to := range work.Runs(ctx, len(x.Data())) {
		for i, v := range x.Data()[from:to] {
			if part := rng.IntN(parts); part < len(hidden) && !num.IsNaN(v) {
				hidden[part] = append(hidden[part], from+i)
			}
		}
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	var folds []*fold[T]
	for _, offsets := range hidden {
		rest := x.Clone()
		for _, at := range offsets {
			rest.Data()[at] = num.FromComplex[T](complex(math.NaN(), math.NaN()))
		}
		folds = append(folds, &fold[T]{
			sampled: sampled[T]{x: rest, weights: s.weights, mode: s.mode},
			loss:    func(m *tensor.CP[T], norm float64) (float64, float64) { return s.hiddenLoss(offsets, m, norm) },
		})
	}
	return folds, nil
}

// heldOutError fits the folds at the rank of a fit of all entries, and returns their relative error on the hidden ones.
//
// That fit has seen them, and a surplus term of its would flatter itself. So a fold starts from its own fit at
// the rank before, and from the other only if that explains the fold's entries far better.
func (s *surveyor[T]) heldOutError(ctx context.Context, o Options, models cp.Family[T], all *Result[tensor.CP[T]]) (float64, error) {
	losses, norms := make([]float64, len(s.folds)), make([]float64, len(s.folds))
	err := s.each(ctx, o, len(s.folds), func(o Options, i int) error {
		f := s.folds[i]
		res, err := f.fit(ctx, o, models, cmp.Or(f.model, all.Model))
		if err != nil {
			return err
		}
		loss, norm := f.loss(all.Model, all.Norm)
		rival := (num.Abs2(all.RelError) - loss) / (1 - norm)
		if f.model != nil && o.Counts == "" && num.Abs2(res.RelError) > rival*(1+all.noiseShare(all.Size)/4) {
			res, err = f.fit(ctx, o, models, all.Model)
		}
		if err == nil {
			f.model = res.Model
			losses[i], norms[i] = f.loss(f.model, all.Norm)
		}
		return err
	})
	if err != nil {
		return math.NaN(), err
	}
	ones := slices.Repeat([]float64{1}, len(s.folds))
	return math.Sqrt(kernels.Dot(losses, ones) / kernels.Dot(norms, ones)), nil
}

// hiddenLoss is [fold.loss] for some offsets in a dense tensor.
func (s sampled[T]) hiddenLoss(hidden []int, m *tensor.CP[T], norm float64) (loss, squares float64) {
	x := s.x.(*tensor.Dense[T]).Data()
	fitted, scale := make([]T, len(x)), num.From[T](1/norm)
	kernels.Expand(nil, fitted, m.Weights, m.Factors)
	for _, at := range hidden {
		weight := 1.0
		if s.weights != nil {
			weight = s.weights.Data()[at]
		}
		loss, squares = loss+weight*num.Abs2((x[at]-fitted[at])*scale), squares+weight*num.Abs2(x[at]*scale)
	}
	return loss, squares
}
