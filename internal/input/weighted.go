package input

import (
	"math"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/screen"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/internal/data/weighted"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/family/cp"
	"github.com/cpd/cpd/internal/pipeline"
	"github.com/cpd/cpd/internal/plan"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// openWeighted opens a tensor whose entries have the weights that [weighted.Spread] returned.
func openWeighted[T num.Scalar](p *plan.Plan, models cp.Family[T], x *tensor.Dense[T], weights []float64) (*pipeline.Input, error) {
	if weights == nil {
		return openDense(p, models, x)
	}
	shape := x.Shape()
	screened, err := screen.Inspect(x.Data(), shape)
	if err != nil {
		return nil, err
	}
	if kept := slicesToKeep(models, x); !keepsAll(kept, shape) {
		return openWithoutEmptySlices(p, x, kept, func(smaller *tensor.Dense[T]) (*pipeline.Input, error) {
			return openWeighted(p, models, smaller, keepSlices(weights, shape, kept))
		})
	}
	entries, err := weighted.With(screened, shape, weights)
	if err != nil {
		return nil, err
	}
	in, err := openAsIs(p, kindOfDense[T](), models, entries)
	if err != nil {
		return nil, err
	}
	if in.Weighted = true; in.Missing > 0 {
		addLearner(p, models, entries, in, entriesOf(p, x, weights))
	}
	in.MeasureNoiseGain = func(ws *work.Space, m family.Model) float64 {
		return noiseGain(ws, x, weights, m.(*tensor.CP[T]), in.Norm)
	}
	in.Whiten = func(m family.Model) (family.Problem, error) {
		y, err := blend(x, weights, m.(*tensor.CP[T]), math.Sqrt)
		if err != nil {
			return nil, err
		}
		entries, err := weighted.Open(y)
		return models.On(entries), err
	}
	return in, chooseImputedCore(p, models, x, weights, in)
}

// noiseGain is [family.Facts.NoiseGain], from 1 up to what it is for noise of one size everywhere.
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
