//go:build !race

package peaks

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/bench"
	"github.com/cpd/cpd/compress"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
)

// limited is a call of an entry point and its estimate, both for a number of threads and a limit.
type limited struct {
	estimate func(threads int, limit int64) (int64, error)
	call     func(ctx context.Context, threads int, limit int64) (any, error)
}

// pair binds an entry point and its estimate to their arguments.
func pair[X, A, O, R any](estimate func(X, A, *O) (int64, error), call func(context.Context, X, A, *O) (R, error), x X, a A, options func(int, int64) *O) limited {
	return limited{
		func(threads int, limit int64) (int64, error) { return estimate(x, a, options(threads, limit)) },
		func(ctx context.Context, threads int, limit int64) (any, error) {
			return call(ctx, x, a, options(threads, limit))
		},
	}
}

// onModel is pair for a call that also takes a model.
func onModel[X, O, R any](estimate func(X, *realModel, int, *O) (int64, error), call func(context.Context, X, *realModel, int, *O) (R, error), x X, m *realModel, options func(int, int64) *O) limited {
	return pair(func(x X, mode int, o *O) (int64, error) { return estimate(x, m, mode, o) },
		func(ctx context.Context, x X, mode int, o *O) (R, error) { return call(ctx, x, m, mode, o) }, x, 0, options)
}

type (
	realModel  = tensor.CP[float64]
	realTensor = tensor.Tensor[float64]
	realDense  = tensor.Dense[float64]
)

func fitOptions(o cpd.Options) func(int, int64) *cpd.Options {
	return func(threads int, limit int64) *cpd.Options {
		own := o
		own.Threads, own.MaxMemory = threads, limit
		return &own
	}
}

func updateOptions(o cpd.UpdateOptions) func(int, int64) *cpd.UpdateOptions {
	return func(threads int, limit int64) *cpd.UpdateOptions {
		own := o
		own.Threads, own.MaxMemory = threads, limit
		return &own
	}
}

func compressOptions(o compress.Options) func(int, int64) *compress.Options {
	return func(threads int, limit int64) *compress.Options {
		own := o
		own.Threads, own.MaxMemory = threads, limit
		return &own
	}
}

func decomposing[T tensor.Scalar](x tensor.Tensor[T], rank int, o cpd.Options) limited {
	return pair(cpd.DecomposeMemory[T], cpd.Decompose[T], x, rank, fitOptions(o))
}

func choosingRank(x realTensor, most int, o cpd.Options) limited {
	return pair(cpd.ChooseRankMemory[float64], cpd.ChooseRank[float64], x, most, fitOptions(o))
}

func fittingSource(x *realDense, rank int, o cpd.Options) limited {
	return pair(cpd.SourceMemory[float64], cpd.DecomposeSource[float64], sourceOf(x), rank, fitOptions(o))
}

func fittingSymmetric(dimension, order, rank int, o cpd.Options) limited {
	m := &tensor.SymmetricCP[float64]{Order: order, Weights: slices.Repeat([]float64{1}, rank), Vectors: ref.Matrix[float64](rand.New(rand.NewPCG(1, 1)), dimension, rank)}
	estimate := func(_ *tensor.Symmetric[float64], rank int, o *cpd.Options) (int64, error) {
		return cpd.SymmetricMemory[float64](dimension, order, rank, o)
	}
	return pair(estimate, cpd.DecomposeSymmetric[float64], ref.Must(m.Symmetric()), rank, fitOptions(o))
}

func fittingBlocks(x realTensor, ranks [][]int, o cpd.Options) limited {
	return pair(cpd.BlocksMemory[float64], cpd.DecomposeBlocks[float64], x, ranks, fitOptions(o))
}

// fittingCoupled couples a tensor with a matrix that has the first factor of its model.
func fittingCoupled(x realTensor, m *realModel, o cpd.Options) limited {
	matrix := ref.Must((&realModel{Weights: m.Weights, Factors: []tensor.Matrix[float64]{m.Factors[0], m.Factors[len(m.Factors)-1]}}).Full())
	sets := []cpd.Dataset[float64]{{Tensor: x, Factors: []string{"a", "", ""}}, {Tensor: matrix, Factors: []string{"a", ""}}}
	return pair(cpd.CoupledMemory[float64], cpd.DecomposeCoupled[float64], sets, m.Rank(), fitOptions(o))
}

func fittingParafac2(x *realDense, rank int, o cpd.Options) limited {
	return pair(cpd.Parafac2Memory[float64], cpd.DecomposeParafac2[float64], ref.Must(x.Slices()), rank, fitOptions(o))
}

func scoring(x realTensor, m *realModel, o cpd.Options) limited {
	return onModel(cpd.ScoreMemory[float64], func(ctx context.Context, x realTensor, m *realModel, mode int, o *cpd.Options) (*cpd.Scores[float64], error) {
		if list, ok := x.(*tensor.Sparse); ok {
			return cpd.ScoreSparse(ctx, list, m, mode, o)
		}
		return cpd.Score(ctx, x.(*realDense), m, mode, o)
	}, x, m, fitOptions(o))
}

// scoringOne makes a scorer, and has it score a sample.
func scoringOne(x *realDense, m *realModel) limited {
	return pair(cpd.ScorerMemory[float64], func(ctx context.Context, m *realModel, mode int, o *cpd.ScorerOptions[float64]) (*cpd.Scorer[float64], error) {
		s, err := cpd.NewScorer(ctx, m, mode, o)
		if err == nil {
			_, err = s.Score(make([]float64, m.Rank()), x.Data()[:len(x.Data())/x.Size(0)])
		}
		return s, err
	}, m, 0, func(_ int, limit int64) *cpd.ScorerOptions[float64] {
		return &cpd.ScorerOptions[float64]{MaxMemory: limit}
	})
}

func updating(x realTensor, m *realModel, o cpd.UpdateOptions) limited {
	return onModel(cpd.UpdateMemory[float64], func(ctx context.Context, x realTensor, m *realModel, mode int, o *cpd.UpdateOptions) (*cpd.UpdateResult[float64], error) {
		if list, ok := x.(*tensor.Sparse); ok {
			return cpd.UpdateSparse(ctx, list, m, mode, o)
		}
		return cpd.Update(ctx, x.(*realDense), m, mode, o)
	}, x, m, updateOptions(o))
}

func findingRemainder(x *realDense, m *realModel, keep int) limited {
	return onModel(cpd.RemainderMemory[float64], cpd.Remainder[float64], x, m, updateOptions(cpd.UpdateOptions{Keep: keep}))
}

// compression is pair for a call of package compress.
func compression[X, R any](estimate func(*compress.Options) (int64, error), call func(context.Context, X, *compress.Options) (R, error), x X, o compress.Options) limited {
	return pair(func(_ X, _ int, o *compress.Options) (int64, error) { return estimate(o) },
		func(ctx context.Context, x X, _ int, o *compress.Options) (R, error) { return call(ctx, x, o) }, x, 0, compressOptions(o))
}

func compressing(x *realDense, o compress.Options) limited {
	return compression(func(o *compress.Options) (int64, error) { return compress.Memory[float64](x.Shape(), o) }, compress.Dense[float64], x, o)
}

func compressingSingle(x *realDense, o compress.Options) limited {
	return compression(func(o *compress.Options) (int64, error) { return compress.SingleMemory(x.Shape(), o) }, compress.Single, inSingle(x), o)
}

func compressingSource(x *realDense, o compress.Options) limited {
	return compression(func(o *compress.Options) (int64, error) { return compress.StreamMemory(sourceOf(x), o) }, compress.Stream[float64], sourceOf(x), o)
}

func gapsEstimate(x *realDense) func(*compress.Options) (int64, error) {
	missing := len(x.Data()) - len(slices.DeleteFunc(slices.Clone(x.Data()), math.IsNaN))
	return func(o *compress.Options) (int64, error) { return compress.GapsMemory[float64](x.Shape(), missing, o) }
}

func compressingGaps(x *realDense, o compress.Options) limited {
	return compression(gapsEstimate(x), compress.DenseWithGaps[float64], x, o)
}

func compressingSourceWithGaps(x *realDense, o compress.Options) limited {
	return compression(gapsEstimate(x), compress.StreamWithGaps[float64], sourceOf(x), o)
}

func compressingSymmetric(dimension, order int, o compress.Options) limited {
	x := ref.Must(tensor.NewSymmetric[float64](dimension, order))
	copy(x.Data(), ref.Normal[float64](rand.New(rand.NewPCG(1, 1)), len(x.Data())))
	return compression(func(o *compress.Options) (int64, error) {
		return compress.SymmetricMemory[float64](dimension, order, o)
	}, compress.Symmetric[float64], x, o)
}

// The data of the calls.

func planted(rank int, shape ...int) (*realDense, *realModel) {
	p := bench.Random[float64](shape, rank, 0.01, 1)
	return p.Tensor, p.Truth
}

func sourceOf(x *realDense) tensor.Source[float64] { return ref.NewSource(x.Data(), x.Shape(), false) }

// withEvery returns a copy in which every so many entries have a value, from the last one back.
func withEvery(x *realDense, step int, value float64) *realDense {
	x = x.Clone()
	for at := len(x.Data()) - 1; at >= 0; at -= step {
		x.Data()[at] = value
	}
	return x
}

func inSingle(x *realDense) *tensor.Single {
	values := make([]float32, len(x.Data()))
	for i, v := range x.Data() {
		values[i] = float32(v)
	}
	return ref.Must(tensor.FromFloat32(values, x.Shape()...))
}

// unevenWeights has a few zeros.
func unevenWeights(shape []int) *realDense {
	w := ref.Must(tensor.New[float64](shape...))
	for i := range w.Data() {
		w.Data()[i] = min(float64(i%101), 1+float64(i%3))
	}
	return w
}

func inTucker(x *realDense, ranks ...int) *tensor.Tucker[float64] {
	return ref.Must(compress.DenseWithGaps(context.Background(), x, &compress.Options{Ranks: ranks})).Tucker
}

func positiveModel(rank int, shape ...int) *realModel {
	m := &realModel{Weights: slices.Repeat([]float64{1}, rank), Factors: ref.Factors[float64](rand.New(rand.NewPCG(1, 1)), shape, rank)}
	for _, f := range m.Factors {
		for i, v := range f.Data {
			f.Data[i] = math.Abs(v)
		}
	}
	return m
}
