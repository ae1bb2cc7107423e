package segre

import (
	"math/rand/v2"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
)

// Leftovers fits each term of candidates, on its own and from a random start,
// to the residual of p, which may be nil. That is the power method, on as many
// starts at once as the kernels take for the price of one.
func (o *Objective[T]) Leftovers(candidates, p *Point[T], rng *rand.Rand, sweeps int) {
	ws := candidates.ws
	defer work.Scope(ws).End()
	candidates.Randomize(rng)
	if p == nil {
		p = new(Point[T])
	}
	residual := o.Metric.Remainder(ws, o.X, p.Weights, p.Modes, candidates.Modes)
	update := func(k int, image blas.Matrix[T]) {
		candidates.Modes[k].CopyFrom(image)
		num.Fill(candidates.Weights, 1)
		candidates.NormalizeMode(k)
	}
	for ; sweeps > 0 && work.Err(ws) == nil; sweeps-- {
		o.CountPasses(candidates, 2)
		residual.Sweep(ws, candidates.Modes, update)
	}
}
