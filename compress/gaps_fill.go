package compress

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data/slabs"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// filledSource is a source with a model's entries in its gaps, or zeros without a model.
type filledSource[T tensor.Scalar] struct {
	tensor.Source[T]
	shape []int // as stored, as the model is
	model *tensor.Tucker[T]
	// before is the model of the round before, or nil. The entries go on from the change since, with some momentum.
	before   *tensor.Tucker[T]
	momentum float64
	ws       *work.Space // its own, since it is read while the last block is worked on
}

func (f *filledSource[T]) Rereads(from, to int) float64 { return slabs.Rereads(f.Source, from, to) }

func (f *filledSource[T]) ReadAt(dst []T, offset int) error {
	return f.ReadSlabs(context.Background(), dst, 0, len(f.shape), offset, len(dst))
}

func (f *filledSource[T]) ReadSlabs(ctx context.Context, dst []T, from, to, first, n int) error {
	c := slabs.Cut{Shape: f.shape, From: from, To: to}
	if err := slabs.ReadBlock(ctx, f.Source, dst, c, first, n); err != nil {
		return err
	}
	if f.model == nil {
		zeroGaps(dst)
		return nil
	}
	if from == 0 { // the slabs lie in a row, so even a large one can be taken in parts
		first, n, c.To = first*c.Size(), len(dst), len(f.shape)
	}
	runs, inner := num.Product(f.shape[:from]), num.Product(f.shape[c.To:])
	eachBox(c, first, n, func(b box, before, count int) {
		if ctx.Err() != nil {
			return
		}
		defer work.Scope(f.ws).End()
		entries := expand(f.ws, f.model, b)
		if f.before != nil {
			kernels.Combine(entries, num.From[T](1+f.momentum), entries, num.From[T](-f.momentum), expand(f.ws, f.before, b))
		}
		for run := range runs {
			x, filling := dst[(run*n+before)*inner:][:count*inner], entries[run*count*inner:][:count*inner]
			for i, v := range x {
				if num.IsNaN(v) {
					x[i] = filling[i]
				}
			}
		}
	})
	return ctx.Err()
}

// bytes is about the memory of the model and of its expansions, under a limit.
func (f *filledSource[T]) bytes(limit int64) int64 {
	if f.model == nil {
		return 0
	}
	entries := 2 * len(f.model.Core.Data())
	for _, factor := range f.model.Factors {
		entries += len(factor.Data)
	}
	models := int64(1)
	if f.before != nil {
		models++
	}
	return models * (num.Size[T](float64(entries)) + min(num.Size[T](2*boxEntries), limit/4))
}

// learn sets the model, in two passes. It returns the energy that this adds, relative to the observed one.
func (f *filledSource[T]) learn(ctx context.Context, p *passes[T], s survey) (added float64, err error) {
	mode, shape := p.sketchShape(s)
	if shape[mode] == 0 {
		return 0, nil
	}
	norm, exponent := math.Frexp(s.norm)
	model, err := p.completedSketch(ctx, s, mode, shape, exponent)
	if model == nil {
		return 0, err
	}
	ws, call := work.Begin(ctx, p.o.Workspace, p.o.Threads)
	defer call.End()
	observed, masked := patternGrams(ws, model, mode, s.mask)
	mixes, err := p.innerProducts(ws, model, mode)
	if err != nil {
		return 0, err
	}
	scaleByPowerOfTwo(num.Floats(mixes.Data), -exponent)
	const ridge = 1e-13 // for patterns that are alike where they are observed
	for i := range observed.Rows {
		observed.Set(i, i, observed.At(i, i)*(1+ridge)+0x1p-500)
	}
	if kernels.Cholesky(ws, observed) == 0 {
		return 0, work.Err(ws)
	}
	num.Conjugate(mixes.Data)
	for mix := range slices.Chunk(mixes.Data, mixes.Cols) {
		kernels.SolveCholesky(observed, mix)
	}
	num.Conjugate(mixes.Data)
	image := work.Matrix[T](ws, mixes.Rows, mixes.Cols)
	linalg.Product(ws, image, mixes, masked)
	if norm > 0 {
		added = max(num.Real(kernels.Dot(mixes.Data, image.Data)), 0) / (norm * norm)
	}
	scaleByPowerOfTwo(num.Floats(model.Core.Data()), exponent)
	model.Factors[mode], f.model = mixes, model
	return added, work.Err(ws)
}

// patternGrams returns the Gram matrices, outside a mask and under it, of a model's patterns:
// its slices along a mode, were that mode's factor the identity.
func patternGrams[T tensor.Scalar](ws *work.Space, model *tensor.Tucker[T], mode int, mask pattern) (observed, masked tensor.Matrix[T]) {
	rank := model.Factors[mode].Cols
	patterns := &tensor.Tucker[T]{Core: model.Core, Factors: slices.Clone(model.Factors)}
	patterns.Factors[mode] = blas.NewMatrix[T](rank, rank, nil)
	linalg.SetIdentity(patterns.Factors[mode])
	observed, masked = blas.NewMatrix[T](rank, rank, nil), blas.NewMatrix[T](rank, rank, nil)
	shape := patterns.Shape()
	last, others := len(shape)-1, withSize(shape, mode, 0)
	along := slices.Index(others, slices.Max(others))
	eachBox(slabs.Cut{Shape: shape, From: along, To: along + 1}, 0, shape[along], func(b box, _, _ int) {
		if work.Err(ws) != nil {
			return
		}
		defer work.Scope(ws).End()
		outside := expand(ws, patterns, b)
		under, gram := work.Zeros[T](ws, len(outside)), work.Matrix[T](ws, rank, rank)
		b.eachRow(func(offset int, index []int) {
			seen, step := mask.row(index)
			for i := range b.shape[last] {
				if seen[i*step] == 0 {
					outside[offset+i], under[offset+i] = 0, outside[offset+i]
				}
			}
		})
		kernels.ModeGram(ws, gram, outside, b.shape, mode)
		kernels.Combine(observed.Data, 1, observed.Data, 1, gram.Data)
		kernels.ModeGram(ws, gram, under, b.shape, mode)
		kernels.Combine(masked.Data, 1, masked.Data, 1, gram.Data)
	})
	return observed, masked
}

// innerProducts makes a pass for those of each slice along a mode with each of a model's patterns.
func (p *passes[T]) innerProducts(ws *work.Space, model *tensor.Tucker[T], mode int) (tensor.Matrix[T], error) {
	core := unfolding[T]{model.Core.Data(), model.Ranks(), mode}
	patterns, products := work.Matrix[T](ws, core.Rows(), core.Cols()), blas.NewMatrix[T](p.shape[mode], core.Rows(), nil)
	core.gather(patterns, 0, 0)
	return products, p.each(ws, func(b box, x []T) error {
		zeroGaps(x)
		u, order := unfolding[T]{x, b.shape, 0}, num.Range(len(b.shape))
		slices.SortStableFunc(order, func(j, k int) int { return cmp.Compare(core.shape[j]*b.shape[k], core.shape[k]*b.shape[j]) }) // what shrinks most goes first
		for _, u.mode = range order {
			if u.mode != mode {
				u = u.resized(u.project(ws, model.Factors[u.mode].RowRange(b.first[u.mode], u.Rows())))
			}
		}
		u.mode = mode
		rows := work.Matrix[T](ws, u.Rows(), u.Cols())
		u.gather(rows, 0, 0)
		kernels.Mul(ws, blas.NoTrans, blas.ConjTrans, 1, rows, patterns, 1, products.RowRange(b.first[mode], u.Rows()))
		return nil
	})
}
