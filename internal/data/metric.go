package data

import (
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/kernels"
)

// Metric is what the entries' weights W make of the Gauss-Newton matrix JᴴWJ,
// for the Jacobian J of a model's terms in its factors.
//
// JᴴJ has a structure that makes it cheap to apply and to invert. Weights spoil
// that, but Mean times JᴴJ is close to JᴴWJ, and serves as its preconditioner.
type Metric[T num.Scalar] interface {
	Evenness() Evenness
	// Mean is the mean weight: with gaps, the share of entries that are observed.
	Mean() float64
	// Apply computes dst = JᴴWJ v at the given factors, where plain is JᴴJ.
	Apply(ws *work.Space, dst, v, factors Stack[T], plain Plain[T])
	// RowGrams takes the Gram matrix of each row's normal equations in a mode,
	// as [linalg.Normal.Packed] holds them: none, if all rows share one.
	RowGrams(ws *work.Space, factors Stack[T], mode int) blas.Matrix[T]
	// Remainder takes x, scaled to unit norm, less a model, with the weights
	// scaled to a mean of 1. The model may be empty. The result serves the one
	// set of factors that it is given, until the caller's scope ends.
	Remainder(ws *work.Space, x Tensor[T], weights []float64, model, factors []blas.Matrix[T]) Sweeper[T]
}

// Plain applies JᴴJ, from the Gram matrices of the factors.
type Plain[T num.Scalar] interface{ ApplyPlain(dst, v Stack[T]) }

// Evenness says how far JᴴJ is from JᴴWJ.
type Evenness int

// The degrees of evenness.
const (
	Even       Evenness = iota // they are equal
	NearlyEven                 // JᴴJ is a little larger, so a step from it is safe and nearly whole
	Uneven
	Scattered // few entries have a weight, and many rows have hardly enough to be determined
)

// Unweighted is the metric where every weight is 1.
type Unweighted[T num.Scalar] struct{}

// Evenness implements [Metric].
func (Unweighted[T]) Evenness() Evenness { return Even }

// Mean implements [Metric].
func (Unweighted[T]) Mean() float64 { return 1 }

// Apply implements [Metric].
func (Unweighted[T]) Apply(_ *work.Space, dst, v, _ Stack[T], plain Plain[T]) {
	plain.ApplyPlain(dst, v)
}

// RowGrams implements [Metric].
func (Unweighted[T]) RowGrams(*work.Space, Stack[T], int) blas.Matrix[T] { return blas.Matrix[T]{} }

// Remainder implements [Metric], and never forms the difference.
func (Unweighted[T]) Remainder(ws *work.Space, x Tensor[T], weights []float64, model, factors []blas.Matrix[T]) Sweeper[T] {
	d := &difference[T]{x: x, scale: 1 / x.Describe().Norm, weights: linalg.Scalars[T](ws, weights), model: model, overlaps: work.Matrices[T](ws, len(factors))[:len(model)]}
	for k, a := range model {
		d.overlaps[k] = work.Matrix[T](ws, factors[k].Cols, a.Cols)
		linalg.Inner(ws, d.overlaps[k], factors[k], a)
	}
	return d
}

// Scaled returns x times a number.
func Scaled[T num.Scalar](x Sweeper[T], scale float64) Sweeper[T] {
	return &difference[T]{x: x, scale: scale}
}

// difference is a multiple of a tensor less a model, whose own contractions
// follow from inner products of columns.
type difference[T num.Scalar] struct {
	x        Sweeper[T]
	scale    float64
	weights  []T
	model    []blas.Matrix[T]
	overlaps []blas.Matrix[T] // of the sweep's factors with the model's, by mode
}

func (d *difference[T]) Sweep(ws *work.Space, factors []blas.Matrix[T], update func(int, blas.Matrix[T])) {
	d.x.Sweep(ws, factors, func(k int, image blas.Matrix[T]) {
		kernels.Combine(image.Data, num.From[T](d.scale), image.Data, 0, image.Data)
		if len(d.model) == 0 {
			update(k, image)
			return
		}
		along := d.overlaps[k] // about to be out of date, so it serves as room
		linalg.HadamardExcept(along, d.overlaps, k, k)
		kernels.ScaleColumns(along, along, d.weights, nil)
		kernels.Mul(ws, blas.NoTrans, blas.Trans, -1, d.model[k], along, 1, image)
		update(k, image)
		linalg.Inner(ws, d.overlaps[k], factors[k], d.model[k])
	})
}

// ModelMinus replaces each of an unweighted tensor's MTTKRPs by the model's,
// less scale times it. grams are those of the factors.
func ModelMinus[T num.Scalar](ws *work.Space, mttkrps []blas.Matrix[T], scale float64, weights []float64, factors, grams []blas.Matrix[T]) {
	defer work.Scope(ws).End()
	gamma, w := work.Matrix[T](ws, len(weights), len(weights)), linalg.Scalars[T](ws, weights)
	for k, a := range factors {
		linalg.HadamardExcept(gamma, grams, k, k)
		weighted := work.Matrix[T](ws, a.Rows, a.Cols)
		kernels.ScaleColumns(weighted, a, w, nil)
		linalg.MulConj(ws, 1, weighted, gamma, -scale, mttkrps[k])
	}
}

// pairsAtOnce is the number of pairs of terms in one pass of [PackedGrams]. Each thread sums them
// for every row, so a long mode gets fewer.
func pairsAtOnce(shape []int) int {
	if slices.Max(shape) > 1<<16 {
		return 16
	}
	return 64
}

// PackedGramsEntries returns the most that [PackedGrams] takes, and the rank of its contractions.
func PackedGramsEntries(shape []int, rank int) (entries float64, width int) {
	pairs, longest := rank*(rank+1)/2, float64(slices.Max(shape))
	width = min(pairs, max(pairsAtOnce(shape), rank))
	return longest*float64(pairs+width) + float64(num.Sum(shape))*float64(width), width
}

// PackedGrams takes the packed Gram matrices of a mode's rows. Their entry (i, j) is
// the MTTKRP of the weights with the products of columns i and j.
func PackedGrams[T num.Scalar](ws *work.Space, shape []int, p Stack[T], mode int, mttkrp func(sums blas.Matrix[T], products []blas.Matrix[T])) blas.Matrix[T] {
	rank := p.Modes[0].Cols
	grams := work.Matrix[T](ws, shape[mode], rank*(rank+1)/2)
	for r, done := 0, 0; r < rank && work.Err(ws) == nil; {
		frame, from, pairs := work.Scope(ws), r, 0
		for ; r < rank && (pairs == 0 || pairs+rank-r <= pairsAtOnce(shape)); r++ {
			pairs += rank - r
		}
		products := NewStack[T](ws, shape, pairs)
		for x, all, out := 0, p.Rows(), products.Rows(); x < all.Rows; x++ {
			row, to := all.Row(x), out.Row(x)[:0]
			for i := from; i < r; i++ {
				for _, v := range row[i:] {
					to = append(to, row[i]*num.Conj(v))
				}
			}
		}
		sums := work.Matrix[T](ws, grams.Rows, pairs)
		mttkrp(sums, products.Modes)
		grams.Block(0, done, grams.Rows, pairs).CopyFrom(sums)
		done += pairs
		frame.End()
	}
	return grams
}
