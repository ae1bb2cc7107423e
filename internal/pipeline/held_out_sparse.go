package pipeline

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data/sparse"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// pickEntries returns the entries of x that pass a test, in a shape, with their indices in a mode renumbered unless that is nil.
func pickEntries(x *tensor.Sparse, shape []int, keep func(entry int) bool, mode int, renumber []int32) (*tensor.Sparse, error) {
	indices, values := make([][]int32, len(shape)), []float64(nil)
	for e, v := range x.Values() {
		if !keep(e) {
			continue
		}
		values = append(values, v)
		for k := range indices {
			index := x.Indices(k)[e]
			if k == mode && renumber != nil {
				index = renumber[index]
			}
			indices[k] = append(indices[k], index)
		}
	}
	return tensor.NewSparse(shape, indices, values)
}

// hiddenShare of a sparse tensor is held out.
const hiddenShare = 0.15

// splitEntries deals the listed entries into those to fit and those to test on. Entries at one place stay together.
func splitEntries(x *tensor.Sparse, seed uint64) (train, test *tensor.Sparse, err error) {
	order := len(x.Shape())
	isHidden := func(e int) bool {
		hash := seed
		for k := range order {
			hash = (hash ^ uint64(x.Indices(k)[e])) * 0x9e3779b97f4a7c15
			hash = (hash ^ hash>>29) * 0xbf58476d1ce4e5b9
		}
		return float64(hash>>11) < hiddenShare*(1<<53)
	}
	train, err = pickEntries(x, x.Shape(), func(e int) bool { return !isHidden(e) }, 0, nil)
	if err == nil {
		test, err = pickEntries(x, x.Shape(), isHidden, 0, nil)
	}
	return train, test, err
}

// thinEvents deals each single event. The two parts of a Poisson count are independent Poisson counts.
func thinEvents(x *tensor.Sparse, seed uint64) (train, test *tensor.Sparse) {
	rng, kept, hidden := num.NewRand(seed, 0x7419), make([]float64, len(x.Values())), make([]float64, len(x.Values()))
	for e, v := range x.Values() {
		whole := math.Floor(v)
		hidden[e] = hiddenShare * (v - whole)
		if whole > 0 {
			hidden[e] += distuv.Binomial{N: whole, P: hiddenShare, Src: rng}.Rand()
		}
		kept[e] = v - hidden[e]
	}
	return withValues(x, kept), withValues(x, hidden)
}

// listedFold returns the one fold of a sparse tensor, or nil: under least squares, hiding an entry would make a zero of it.
func (s sampled[T]) listedFold(o Options, x *tensor.Sparse) (*fold[T], error) {
	const mostExpanded = 1 << 21
	if o.bernoulli() && !s.onlyListed && num.Entries(x.Shape()) <= mostExpanded { // thinning suits rare ones only
		dense, err := x.Full()
		if err == nil {
			x, err = listEntries(dense, func(float64) bool { return true })
		}
		if err != nil {
			return nil, err
		}
		s.onlyListed = true
	}
	train, test, scale := x, x, 1.0
	switch {
	case s.onlyListed:
		var err error
		train, test, err = splitEntries(x, o.Seed)
		if err != nil || len(test.Values()) == 0 || len(train.Values()) == 0 {
			return nil, err
		}
	case o.Counts != "":
		train, test = thinEvents(x, o.Seed)
		scale = hiddenShare / (1 - hiddenShare)
	default:
		return nil, nil
	}
	loss, err := listedLoss(o, test, s.onlyListed, scale)
	s.x = any(train).(tensor.Tensor[T])
	return &fold[T]{sampled: s, loss: any(loss).(func(*tensor.CP[T], float64) (float64, float64))}, err
}

// listedLoss returns a [fold.loss] for some hidden entries, whose means are the model's times scale.
func listedLoss(o Options, test *tensor.Sparse, onlyListed bool, scale float64) (func(*realModel, float64) (loss, squares float64), error) {
	hidden, err := sparse.New(work.New(1), test)
	if err != nil {
		return nil, err
	}
	if o.Counts == "" {
		observed := hidden.OnlyListed()
		return func(m *realModel, norm float64) (float64, float64) {
			weights, unit := slices.Clone(m.Weights), math.Ldexp(1, -hidden.Exponent)
			kernels.Scale(weights, unit)
			return observed.Residual(work.New(1), weights, m.Factors) / num.Abs2(norm*unit), num.Abs2(hidden.CallerNorm() / norm)
		}, nil
	}
	problem, err := o.countModels(1).On(hidden, onlyListed)
	return func(m *realModel, _ float64) (float64, float64) {
		const surprise = 0.01 // the share of events that are allowed anywhere, as in a slice that the fit saw none in
		own := *problem
		own.Rank = m.Rank()
		return own.Deviance(work.New(1), m, (1-surprise)*scale, surprise*own.Mean()), own.NullDeviance()
	}, err
}
