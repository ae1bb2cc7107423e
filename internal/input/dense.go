package input

import (
	"context"
	"math"
	"slices"

	"github.com/cpd/cpd/compress"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/internal/data/weighted"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/family/cp"
	"github.com/cpd/cpd/internal/pipeline"
	"github.com/cpd/cpd/internal/plan"
	"github.com/cpd/cpd/tensor"
)

// denseData is a tensor in memory. It may have gaps, and weights.
type denseData[T num.Scalar] struct {
	x     *tensor.Dense[T]
	shape []int
	// given is the weights as a caller gives them. Route turns them into weights, as [weighted.Spread] returns them. Both may be nil.
	given   *tensor.Dense[float64]
	weights []float64
}

func newDense[T num.Scalar](x *tensor.Dense[T], given *tensor.Dense[float64]) *denseData[T] {
	return &denseData[T]{x: x, shape: x.Shape(), given: given}
}

var denseKind, complexKind = plan.Kind{Name: "dense", Lacks: family.Group}, plan.Kind{Name: "dense and complex", Lacks: family.Group | family.LikelihoodLoss}

func kindOfDense[T num.Scalar]() plan.Kind {
	if num.IsComplex[T]() {
		return complexKind
	}
	return denseKind
}

func (d *denseData[T]) Traits() plan.Traits {
	return plan.Traits{Kind: kindOfDense[T](), Shape: d.shape}
}

func (d *denseData[T]) isListed(p *plan.Plan) bool {
	return d.given == nil && !num.IsComplex[T]() && p.Lists(num.Floats(d.x.Data()))
}

func (d *denseData[T]) Route(ctx context.Context, p *plan.Plan, rank int) (Data[T], error) {
	if d.isListed(p) {
		listed, err := d.listed(p)
		if err != nil {
			return nil, err
		}
		return listed.Route(ctx, p, rank)
	}
	if d.given == nil && p.Loss.Robust == nil {
		return d, nil
	}
	spread, err := d.spread(ctx)
	if err == nil && p.LearnsPrior && spread.weights == nil { // they only made gaps
		return spread.Route(ctx, p, rank)
	}
	return spread, err
}

// spread returns the data with a weight for each entry, and a gap where that is 0.
func (d *denseData[T]) spread(ctx context.Context) (*denseData[T], error) {
	x, weights, err := weighted.Spread(ctx, d.x, d.given)
	return &denseData[T]{x: x, shape: d.shape, weights: weights}, err
}

// listed returns a real tensor as a sparse one: of its observed entries, or without its zeros if it has no gaps and the loss can sum over those.
func (d *denseData[T]) listed(p *plan.Plan) (*sparseData[T], error) {
	x := any(d.x).(*tensor.Dense[float64])
	onlyListed := listsZeros(p, slices.ContainsFunc(x.Data(), math.IsNaN))
	list, err := listEntries(x, func(v float64) bool { return !math.IsNaN(v) && (v != 0 || onlyListed) })
	return &sparseData[T]{x: list, onlyListed: onlyListed, wasSingle: wasSingle(x.Data())}, err
}

// listsZeros reports whether the list of a dense tensor has every observed entry.
func listsZeros(p *plan.Plan, gaps bool) bool {
	return gaps || p.Loss.Likelihood != nil && !p.Loss.Likelihood.Events
}

func (d *denseData[T]) Open(p *plan.Plan, models cp.Family[T]) (*pipeline.Input, error) {
	in, err := openWeighted(p, models, d.x, d.weights)
	if err == nil && p.Survey {
		in.Finish = func(_ *work.Space, res *pipeline.Result, complete bool) (err error) {
			if res.Unweighted = d.x; d.weights != nil && complete { // each entry moves towards the model's as its weight falls
				res.Unweighted, err = blend(d.x, d.weights, res.Model.(*tensor.CP[T]), weighted.Trust)
			}
			return err
		}
	}
	return in, err
}

// openDense opens a tensor without weights.
func openDense[T num.Scalar](p *plan.Plan, models cp.Family[T], x *tensor.Dense[T]) (*pipeline.Input, error) {
	shape := work.ShapeOf(p.Workspace, x)
	entries, err := weighted.OpenIn(p.Workspace, x)
	if err != nil {
		return nil, err
	}
	in, err := openAsIs(p, kindOfDense[T](), models, entries)
	if err != nil {
		return nil, err
	}
	if in.Missing > 0 {
		addLearner(p, models, entries, in, entriesOf(p, x, nil))
		return openGaps(p, models, x, in)
	}
	if reduced := p.FirstCore(shape, models.Rank); reduced != nil && in.Norm > 0 {
		first, err := compress.Dense(work.Context(p.Workspace), x, compression(p, reduced))
		if err != nil {
			return nil, err
		}
		return in, chooseCore(p, models, in, first, compressorOf(p, x))
	}
	return in, nil
}

func (d *denseData[T]) Samples(ctx context.Context, p *plan.Plan) (Samples[T], error) {
	if d.isListed(p) {
		return d.listed(p)
	}
	s, err := d.spread(ctx)
	if s.weights != nil { // each fit spreads the weights of its own part again
		s.given, err = tensor.FromSlice(s.weights, s.shape...)
		s.weights = nil
	}
	return s, err
}

func (d *denseData[T]) Cut(mode int, kept []int) (Samples[T], error) {
	rows := SomeRows[T](d.shape, mode, kept)
	x, err := tensor.FromSlice(keepSlices(d.x.Data(), d.shape, rows.kept), rows.keptShape()...)
	if err != nil {
		return nil, err
	}
	part := newDense(x, nil)
	if d.given != nil {
		part.given, err = tensor.FromSlice(keepSlices(d.given.Data(), d.shape, rows.kept), part.shape...)
	}
	return part, err
}

// foldParts is the number of parts that the entries are dealt into. Each fold hides one.
const foldParts = 10

// foldCount gives a small tensor more folds, so that enough entries are tested.
func foldCount(entries int) int {
	const wanted, most = 2e4, 6
	return min(int(wanted/float64(entries))+1, most)
}

func (d *denseData[T]) Folds(ctx context.Context, p *plan.Plan) (folds []Fold[T], err error) {
	entries := d.x.Data()
	hidden, rng := make([][]int, foldCount(len(entries))), num.NewRand(p.Seed, 0xf01d)
	for from, to := range work.Runs(ctx, len(entries)) {
		for i, v := range entries[from:to] {
			if part := rng.IntN(foldParts); part < len(hidden) && !num.IsNaN(v) {
				hidden[part] = append(hidden[part], from+i)
			}
		}
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	for _, offsets := range hidden {
		seen := d.x.Clone()
		for _, at := range offsets {
			seen.Data()[at] = num.FromComplex[T](complex(math.NaN(), math.NaN()))
		}
		folds = append(folds, Fold[T]{newDense(seen, d.given), func(m *tensor.CP[T], norm float64) (float64, float64) { return d.lossAt(offsets, m, norm) }})
	}
	return folds, nil
}

// lossAt is [Fold.Loss] for the entries at some ascending offsets.
func (d *denseData[T]) lossAt(offsets []int, m *tensor.CP[T], norm float64) (loss, null float64) {
	ws := work.New(1)
	x, scale := d.x.Data(), num.From[T](1/norm)
	data.Whole(ws, x, nil, d.shape).Expand(ws, m.Weights, m.Factors, func(from int, fitted []T) {
		for ; len(offsets) > 0 && offsets[0] < from+len(fitted); offsets = offsets[1:] {
			at, weight := offsets[0], 1.0
			if d.given != nil {
				weight = d.given.Data()[at]
			}
			loss, null = loss+weight*num.Abs2((x[at]-fitted[at-from])*scale), null+weight*num.Abs2(x[at]*scale)
		}
	})
	return loss, null
}

func (d *denseData[T]) Tensor() tensor.Tensor[T] { return d.x }

func (d *denseData[T]) Resolution() (float64, int) {
	if wasSingle(num.Floats(d.x.Data())) {
		return exactInSingle, math.MaxInt
	}
	return exactInDouble, math.MaxInt
}

// wasSingle reports whether the values may have been rounded to single precision.
func wasSingle(x []float64) bool {
	return !slices.ContainsFunc(x, func(v float64) bool { return float64(float32(v)) != v && !math.IsNaN(v) })
}
