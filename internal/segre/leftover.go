package segre

import (
	"math/rand/v2"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/linalg"
	"github.com/cpd/cpd/internal/num"
	"github.com/cpd/cpd/internal/work"
	"github.com/cpd/cpd/kernels"
)

// Leftovers fits each term of candidates, on its own and from a random start,
// to the residual of p, which may be nil. That is the power method, on as many
// starts at once as the kernels take for the price of one. The residual is
// formed only if there are gaps, and the weights then allow for their share.
func (o *Objective[T]) Leftovers(candidates, p *Point[T], rng *rand.Rand, sweeps int) {
	ws := candidates.ws
	defer work.Scope(ws).End()
	candidates.Randomize(rng)
	x, scale := o.X, 1/o.Norm/o.Gaps.Observed()
	switch {
	case o.Gaps != nil && p == nil:
		x = o.Gaps.Remainder(ws, nil, nil)
	case o.Gaps != nil:
		x, p = o.Gaps.Remainder(ws, o.scaledWeights(p), p.Modes), nil
	}
	var overlaps []blas.Matrix[T] // each candidate's inner products with the terms, by mode
	if p != nil {
		overlaps = work.Matrices[T](ws, len(p.Shape))
		for k, a := range p.Modes {
			overlaps[k] = work.Matrix[T](ws, candidates.Rank, p.Rank)
			linalg.Inner(ws, overlaps[k], candidates.Modes[k], a)
		}
	}
	update := func(k int, image blas.Matrix[T]) {
		v := candidates.Modes[k]
		kernels.Combine(v.Data, num.From[T](scale), image.Data, 0, image.Data)
		if p != nil {
			shares := overlaps[k]
			num.Fill(shares.Data, 1)
			for m, overlap := range overlaps {
				if m != k {
					kernels.Hadamard(shares.Data, shares.Data, overlap.Data)
				}
			}
			kernels.ScaleColumns(shares, shares, p.Scalars(), nil)
			kernels.Mul(ws, blas.NoTrans, blas.Trans, -1, p.Modes[k], shares, 1, v)
		}
		num.Fill(candidates.Weights, 1)
		candidates.NormalizeMode(k)
		if p != nil {
			linalg.Inner(ws, overlaps[k], v, p.Modes[k])
		}
	}
	for ; sweeps > 0 && work.Err(ws) == nil; sweeps-- {
		x.Sweep(ws, candidates.Modes, update)
	}
}
