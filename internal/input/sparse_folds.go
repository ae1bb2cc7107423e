package input

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data/sparse"
	"github.com/cpd/cpd/internal/loss"
	"github.com/cpd/cpd/internal/plan"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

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

// hidesAmongAll reports whether absent zeros are listed, so that whole entries can be hidden. Thinning suits only rare
// events: both parts of a large count share whatever in it is beyond Poisson's law, so any further term seems to predict.
func hidesAmongAll(p *plan.Plan, shape []int, listed int, onlyListed bool) bool {
	const mostExpanded, rare = 1 << 21, 0.125
	l, entries := p.Loss.Likelihood, num.Entries(shape)
	return l != nil && (l.Saturates || float64(listed) > rare*entries) && !onlyListed && entries <= mostExpanded
}

// hide parts the tensor into what a fit sees and what it is tested on. seen is nil if it cannot be parted.
func (s *sparseData[T]) hide(p *plan.Plan) (seen *sparseData[T], hidden *tensor.Sparse, err error) {
	l, seen := p.Loss.Likelihood, &sparseData[T]{x: s.x, onlyListed: s.onlyListed}
	if hidesAmongAll(p, s.x.Shape(), len(s.x.Values()), s.onlyListed) {
		all, err := s.x.Full()
		if err != nil {
			return nil, nil, err
		}
		if seen.x, err = listEntries(all, func(float64) bool { return true }); err != nil {
			return nil, nil, err
		}
		seen.onlyListed = true
	}
	switch {
	case seen.onlyListed:
		seen.x, hidden, err = splitEntries(seen.x, p.Seed)
		if err != nil || len(hidden.Values()) == 0 || len(seen.x.Values()) == 0 {
			return nil, nil, err
		}
	case l != nil:
		seen.x, hidden = thinEvents(s.x, p.Seed)
	default:
		return nil, nil, nil
	}
	return seen, hidden, nil
}

// listedLoss returns a [Fold.Loss] for what hide has hidden: whole entries if onlyListed, and otherwise thinned events.
func listedLoss[T num.Scalar](l *loss.Loss, test *tensor.Sparse, onlyListed bool) (func(*tensor.CP[float64], float64) (loss, null float64), error) {
	hidden, err := sparse.New(work.New(1), test)
	if err != nil {
		return nil, err
	}
	if l.Likelihood == nil {
		observed := hidden.OnlyListed()
		return func(m *tensor.CP[float64], norm float64) (float64, float64) {
			weights, unit := slices.Clone(m.Weights), math.Ldexp(1, -hidden.Exponent)
			kernels.Scale(weights, unit)
			return observed.Residual(work.New(1), weights, m.Factors) / num.Abs2(norm*unit), num.Abs2(hidden.CallerNorm() / norm)
		}, nil
	}
	scale := 1.0 // of the hidden entries' means, over those that were seen
	if !onlyListed {
		scale = hiddenShare / (1 - hiddenShare)
	}
	problem, err := Likelihood[T](l, 1).On(hidden, onlyListed)
	return func(m *tensor.CP[float64], _ float64) (float64, float64) {
		const surprise = 0.01 // the share of events that are allowed anywhere, as in a slice that the fit saw none in
		own := *problem
		own.Rank = m.Rank()
		return own.Deviance(work.New(1), m, (1-surprise)*scale, surprise*own.Mean()), own.NullDeviance()
	}, err
}
