package parafac2

import (
	"math/rand/v2"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/lapack"
)

// jointStart turns C within its span until the slices' least-squares profiles are as nearly uncorrelated as they can
// all be, and realigns A and H. That needs no guess of the loadings' signs: the more they vary, the better it does.
func (p *Problem[T]) jointStart(ws *work.Space, rng *rand.Rand) point[T] {
	const rounds, steps = 3, 2
	x := p.leadingStart(ws, rng)
	if p.Rank == 1 || p.Rank > p.columns() || p.NonNegSlices {
		return x
	}
	defer work.Scope(ws).End()
	rank, basis := p.Rank, work.Clone(ws, x.c)
	num.Conjugate(basis.Data)
	grams := work.Matrix[T](ws, len(p.slices)*rank, rank)
	for i := 0; i < len(p.slices) && work.Err(ws) == nil; i++ {
		frame := work.Scope(ws)
		image := work.Matrix[T](ws, p.slices[i].Rows, rank)
		linalg.Product(ws, image, p.scaled(ws, i, nil), basis)
		kernels.Gram(ws, grams.RowRange(i*rank, rank), image)
		frame.End()
	}
	// The profiles are X basis Wᴴ, so C is conj(basis W⁻¹).
	mix, inverse := diagonalize(ws, grams), work.Matrix[T](ws, rank, rank)
	linalg.SetIdentity(inverse)
	if work.Err(ws) != nil || lapack.Solve(mix, inverse) != nil {
		return x
	}
	start := p.view(work.Copy(ws, x.floats()), rank)
	linalg.Product(ws, start.c, basis, inverse)
	num.Conjugate(start.c.Data)
	start.normalize(ws)
	w := p.walkFrom(ws, start)
	for round := range rounds {
		if made, changed := w.realign(); !made || round > 0 && !changed {
			break
		}
		w.moveToTrial()
		w.descend(w.briefly(steps), LM)
	}
	copy(x.all, w.at.all)
	return x
}

// diagonalize takes the W that makes W S Wᴴ most nearly diagonal for all of some stacked Gram matrices S, which it overwrites.
// The criterion is Pham's, and the steps are the quasi-Newton ones of Ablin, Cardoso and Gramfort.
func diagonalize[T num.Scalar](ws *work.Space, grams blas.Matrix[T]) blas.Matrix[T] {
	const mostSteps, longest, shortest, floor = 50, 0.5, 1e-2, 1e-5
	rank := grams.Cols
	square := func() blas.Matrix[T] { return work.Matrix[T](ws, rank, rank) }
	mix := square()
	defer work.Scope(ws).End()
	gradient, step, product, ratios := square(), square(), square(), work.Matrix[float64](ws, rank, rank)
	linalg.SetIdentity(mix)
	var all []blas.Matrix[T]
	for at := 0; at < grams.Rows; at += rank {
		if s := grams.RowRange(at, rank); linalg.Trace(s) > 1e-100 {
			linalg.AddDiagonal(s, floor*linalg.Trace(s))
			all = append(all, s)
		}
	}
	for n, length := 0, 1.0; n < mostSteps && length > shortest && len(all) > 0 && work.Err(ws) == nil; n++ {
		gradient.Zero()
		ratios.Zero()
		for _, s := range all {
			for p := range rank {
				scale := 1 / (float64(len(all)) * num.Real(s.At(p, p)))
				kernels.Combine(gradient.Row(p), 1, gradient.Row(p), num.From[T](scale), s.Row(p))
				for q := range rank {
					ratios.Row(p)[q] += scale * num.Real(s.At(q, q))
				}
			}
		}
		for p := range rank {
			for q := range rank {
				slope := num.From[T](ratios.At(q, p))*gradient.At(p, q) - num.Conj(gradient.At(q, p))
				step.Set(p, q, -slope/num.From[T](max(ratios.At(p, q)*ratios.At(q, p)-1, 1e-4)))
			}
			step.Set(p, p, 0)
		}
		length = kernels.Norm(step.Data)
		kernels.Scale(step.Data, num.From[T](longest/max(length, longest)))
		linalg.AddDiagonal(step, 1)
		for _, s := range all {
			linalg.Product(ws, product, step, s)
			kernels.Mul(ws, blas.NoTrans, blas.ConjTrans, 1, product, step, 0, s)
		}
		linalg.Product(ws, product, step, mix)
		mix.CopyFrom(product)
	}
	return mix
}
