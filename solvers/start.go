package solvers

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/cpd/cpd/compress"
	"github.com/cpd/cpd/internal/linalg"
	"github.com/cpd/cpd/internal/num"
	"github.com/cpd/cpd/internal/segre"
	"github.com/cpd/cpd/internal/work"
	"github.com/cpd/cpd/tensor"
)

// Start returns a model to start from. Of the settings, it uses the seed and
// the resources.
func (p *Problem[T]) Start(ctx context.Context, rank int, init Init, s *Settings) (*tensor.CP[T], error) {
	if !slices.Contains(Inits(), init) {
		return nil, fmt.Errorf("%w: no start %q; there are %q", tensor.ErrOption, init, Inits())
	}
	if p.bases != nil {
		return p.startOnCore(ctx, rank, init, s)
	}
	r, call, err := p.begin(ctx, rank, s, 0)
	if err != nil {
		return nil, err
	}
	defer call.End()
	point := segre.NewPoint[T](r.ws, p.shape, rank)
	point.Randomize(r.rng)
	if p.gaps != nil && init != Random && init != Grow {
		r.fillGaps()
	}
	switch {
	case p.data.Norm == 0:
	case init == Random && r.bounded != nil:
		r.randomFeasible(point)
	case init == Random:
		r.objective.FitWeights(point)
	case p.source != nil && init != Grow:
		err = fmt.Errorf("%w: %s needs the tensor in memory", ErrStart, init)
	case init == HOSVD:
		err = r.hosvdStart(point)
	case init == GEVD:
		err = r.pencilStart(point)
	case init == Centroid:
		err = r.centroidStart(point)
	case init == Grow:
		r.growStart(point)
	}
	if cancelled := cmp.Or(work.Err(r.ws), r.readError()); cancelled != nil {
		return nil, cancelled
	} else if err != nil {
		return nil, err
	}
	return point.Model(p.Norm()), nil
}

// mend brings a start on another scale to the tensor's. It also gives terms of
// no weight new directions, since no gradient would ever move them.
func (r *run[T]) mend(p *segre.Point[T]) {
	if mass := p.Mass(); !(mass > 1e-20 && mass < 1e20) {
		r.objective.FitWeights(p)
	}
	const dead = 1e-15
	if slices.Min(p.Weights) > dead {
		return
	}
	defer work.Scope(r.ws).End()
	fresh := p.Similar()
	fresh.Randomize(r.rng)
	for i, w := range p.Weights {
		if w <= dead {
			copyTerms(p, i, fresh, i, 1)
		}
	}
	p.Refresh()
	r.objective.FitWeights(p)
}

// startOnCore makes a start for a Tucker tensor. Bounds mean nothing on its core.
func (p *Problem[T]) startOnCore(ctx context.Context, rank int, init Init, s *Settings) (*tensor.CP[T], error) {
	core, free := &Problem[T]{data: p.data}, *cmp.Or(s, new(Settings))
	for _, basis := range p.bases {
		core.shape = append(core.shape, basis.Cols)
	}
	free.NonNegModes = nil
	m, err := core.Start(ctx, rank, init, &free)
	if err != nil {
		return nil, err
	}
	m.Factors = linalg.Expand(nil, p.bases, m.Factors)
	return m, nil
}

// randomFeasible folds the bounded modes of a random point to their positive
// side, and gives its terms an equal share of the tensor's norm.
func (r *run[T]) randomFeasible(p *segre.Point[T]) {
	for k, a := range p.Modes {
		for i := 0; r.bounded[k] && i < len(a.Data); i++ {
			a.Data[i] = num.From[T](num.Abs(a.Data[i]))
		}
	}
	num.Fill(p.Weights, 1/float64(p.Rank))
	p.Refresh()
}

// tucker compresses a tensor of the run's entries.
func (r *run[T]) tucker(data []T, shape []int, o compress.Options) (*compress.Result[T], error) {
	x, err := tensor.FromSlice(data, shape...)
	if err != nil {
		return nil, err
	}
	o.Workspace, o.Seed = r.ws, r.Seed
	return compress.Dense(work.Context(r.ws), x, &o)
}

// hosvdStart overwrites the leading columns of a random point.
func (r *run[T]) hosvdStart(p *segre.Point[T]) error {
	res, err := r.tucker(r.data.Entries, r.shape, compress.Options{Ranks: slices.Repeat([]int{p.Rank}, len(r.shape)), Method: compress.HOSVD})
	if err != nil {
		return err
	}
	for k, f := range res.Tucker.Factors {
		p.Modes[k].Block(0, 0, f.Rows, f.Cols).CopyFrom(f)
	}
	num.Fill(p.Weights, 1)
	p.Normalize()
	r.objective.FitWeights(p)
	return nil
}
