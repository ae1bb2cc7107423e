package cp

import (
	"cmp"
	"math"
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/manifold/segre"
	"github.com/cpd/cpd/internal/optim"
	"github.com/cpd/cpd/kernels"
)

// swapStart is for constrained models with a structured residual, whose local minima
// differ in which features get a term. After a fading ridge, it keeps adding
// terms for the residual and taking out as many of the least useful, and
// goes on from the outcome whenever that is better.
func (r *run[T]) swapStart(p *segre.Point[T]) {
	m := r.scattered(p)
	r.fade(m, 0.3)
	lowest := m.race(math.Inf(1))
	for swaps := r.affordableSwaps(); swaps > 0 && work.Err(r.ws) == nil; swaps-- {
		frame := work.Scope(r.ws)
		trial := mostUseful(r.withExtraTerms(p, max(1, r.family.Rank*(2+swaps%3)/10)), r.family.Rank)
		if f := r.momentum(trial).race(lowest); f < lowest {
			lowest = f
			p.CopyFrom(trial)
		}
		frame.End()
	}
}

// affordableSwaps shares out a fixed amount of arithmetic.
func (r *run[T]) affordableSwaps() int {
	const budget, perRow = 7e7, 200 // in entries × terms; solving a factor's row costs as much as that many entries
	shape := r.Shape
	if core, _ := r.objective.X.Core(); core != nil {
		shape = core.Describe().Shape
	}
	sweep := (cmp.Or(float64(r.Listed), num.Entries(shape)) + perRow*float64(num.Sum(r.Shape))) * float64(r.family.Rank)
	return int(min(max(budget/sweep, 2), 12))
}

// withExtraTerms takes p with more terms, after they have found their places.
func (r *run[T]) withExtraTerms(p *segre.Point[T], extra int) *segre.Point[T] {
	const powerSweeps, sweeps = 3, 30
	wide, found := segre.NewPoint[T](r.ws, r.Shape, p.Rank+extra), segre.NewPoint[T](r.ws, r.Shape, extra)
	r.objective.Leftovers(found, p, r.rng, powerSweeps)
	copyTerms(wide, 0, p, 0, p.Rank)
	copyTerms(wide, p.Rank, found, 0, extra)
	wide.Refresh()
	r.makeFeasible(wide)
	for m, i := r.momentum(wide), 0; i < sweeps && work.Err(r.ws) == nil; i++ {
		m.step()
	}
	return wide
}

// race sweeps until the squared error has levelled off, or is not going to get
// below a rival's, and returns it.
func (m *momentum[T]) race(rival float64) float64 {
	const mostSweeps, lap, leastGain = 96, 12, 2.5e-5 // the gain is that of one sweep
	sweep := work.NewMeter(m.best.Space())
	m.step()
	monitor := optim.Monitor{Space: m.best.Space(), Rule: optim.Rule{MaxIterations: mostSweeps, Pacing: optim.Pacing{LapSteps: lap, LeastPace: leastGain / sweep.Read(), Rival: rival}}}
	m.Run(&monitor, m)
	return m.value.Error()
}

// mostUseful takes the given number of a point's terms. One by one, it drops the
// term whose loss adds the least error when the others' weights are refitted.
func mostUseful[T num.Scalar](p *segre.Point[T], rank int) *segre.Point[T] {
	ws := p.Space()
	kept := segre.NewPoint[T](ws, p.Shape, rank)
	defer work.Scope(ws).End()
	// Dropping term i adds w_i² / G_ii, for the inverse G of the terms' Gram matrix.
	g, inverse, column := p.Square(), linalg.NewInverse[T](ws, p.Rank), work.Matrix[T](ws, p.Rank, 1)
	p.Gamma(g, -1, -1)
	inverse.SetSafely(g, 1e-6)
	linalg.SetIdentity(g)
	inverse.Apply(ws, g, g)
	terms, loss := num.Range(p.Rank), func(i int) float64 { return num.Abs2(p.Weights[i]) / num.Real(g.At(i, i)) }
	for len(terms) > rank {
		worst := slices.MinFunc(terms, func(a, b int) int { return cmp.Compare(loss(a), loss(b)) })
		terms = slices.DeleteFunc(terms, func(i int) bool { return i == worst })
		column.CopyFrom(g.Block(0, worst, p.Rank, 1))
		kernels.Mul(ws, blas.NoTrans, blas.ConjTrans, -1/num.Real(g.At(worst, worst)), column, column, 1, g) // G without that term
	}
	for to, from := range terms {
		copyTerms(kept, to, p, from, 1)
	}
	kept.Refresh()
	return kept
}
