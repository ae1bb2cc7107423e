package likelihood

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/manifold/segre"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// Start implements [family.Problem]. Random scatters each slice's total over the terms. Grow also makes each
// term lean to the slices of one event, which parts them sooner. Multiplicative updates follow.
func (p *Problem) Start(ctx context.Context, init string, s *family.Settings) (family.Model, error) {
	ws, call := work.Begin(ctx, s.Workspace, s.Threads)
	defer call.End()
	point := segre.NewPoint[float64](ws, p.x.Shape, p.Rank)
	p.scatter(ws, point.Modes, s.Seed, init == family.Grow)
	if p.total > 0 {
		p.anneal(ws, point.Modes)
	}
	num.Fill(point.Weights, 1)
	point.Normalize()
	return point.Model(1), work.Err(ws)
}

// anneal makes updates, after each of which every term gets a fading share of the mode's marginal. A loading
// that has once come near zero is slow to return, and the fewer events there are to a loading, the more do so too soon.
func (p *Problem) anneal(ws *work.Space, factors []matrix) {
	const firstShare, fading, fewestSweeps, mostSweeps = 0.2, 0.01, 8, 100
	defer work.Scope(ws).End()
	order, marginals, sums := len(factors), work.Matrices[float64](ws, len(factors)), work.Matrix[float64](ws, 1, p.Rank)
	for k, a := range factors {
		marginals[k] = blas.NewMatrix(a.Rows, 1, p.x.SliceSums(ws, k))
	}
	steps := order * min(max(mostSweeps*p.Rank*num.Sum(p.x.Shape)/p.x.Listed, fewestSweeps), mostSweeps)
	ones := segre.Ones[float64](ws, slices.Max(p.x.Shape))
	for step := 0; step < steps && work.Err(ws) == nil; step++ {
		k, share := step%order, firstShare*math.Pow(fading, float64(step)/float64(steps))
		p.update(ws, factors, k)
		linalg.Product(ws, sums, linalg.RowVector(ones[:factors[k].Rows]), factors[k])
		kernels.Mul(ws, blas.NoTrans, blas.NoTrans, share/p.total, marginals[k], sums, 1, factors[k])
	}
}

// scatter sets factors to random ones, whose means add up to about the tensor's total.
func (p *Problem) scatter(ws *work.Space, factors []matrix, seed uint64, lean bool) {
	rng, events := num.NewRand(seed, 0), make([]int, p.Rank)
	for r := range events {
		events[r] = rng.IntN(max(len(p.x.Values), 1))
	}
	for k, a := range factors {
		for i, sum := range p.x.SliceSums(ws, k) {
			for r := range a.Cols {
				a.Set(i, r, sum/(p.total+least)*rng.ExpFloat64())
			}
		}
		for r := 0; lean && p.total > 0 && r < p.Rank; r++ {
			a.Row(p.x.List.Index(events[r])[k])[r] += 0.5
		}
	}
	kernels.Scale(factors[0].Data, p.Mean()*num.Entries(p.x.Shape)/float64(p.Rank))
}

// feasible takes a start's factors with no entry at zero, from where nothing would move it. Terms that it
// lacks are random. Each term's columns share its size evenly.
func (p *Problem) feasible(ws *work.Space, start *tensor.CP[float64], seed uint64) data.Stack[float64] {
	const slight, newTerm = 1e-7, 0.3
	factors := data.NewStack[float64](ws, p.x.Shape, p.Rank)
	defer work.Scope(ws).End()
	p.scatter(ws, factors.Modes, seed, true)
	given, sizes := folded(ws, start), segre.Ones[float64](ws, p.Rank)
	for k, a := range factors.Modes {
		for r := range p.Rank {
			column, shape := a.Col(r), a.Col(r)
			if r < start.Rank() && start.Weights[r] != 0 {
				column = given.Modes[k].Col(r)
				for i, v := range column {
					column[i] = math.Abs(v)
				}
				kernels.Combine(column, 1, column, slight*floats.Sum(column)/(floats.Sum(shape)+least), shape)
			} else if k == 0 {
				kernels.Scale(column, newTerm)
			}
			sum := floats.Sum(column) + least
			sizes[r] *= math.Pow(sum, 1/float64(len(factors.Modes)))
			for i, v := range column {
				a.Set(i, r, v/sum)
			}
		}
	}
	if p.total == 0 {
		clear(sizes)
	}
	kernels.ScaleColumns(factors.Rows(), factors.Rows(), sizes, nil)
	return factors
}
