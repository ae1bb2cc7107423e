package cp

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/cpd/cpd/compress"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/screen"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/internal/data/dense"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/manifold/segre"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// The starts of this family alone; package solvers documents them.
const (
	HOSVD    = "hosvd"
	GEVD     = "gevd"
	Centroid = "centroid"
	Swap     = "swap"
)

var initNames = []string{family.Random, HOSVD, GEVD, Centroid, family.Grow, family.Fade, family.Anneal, family.Prune, Swap}

// Inits lists the starts. The caller must not change the list.
func Inits() []string { return initNames }

// Start implements [family.Problem].
func (p *Problem[T]) Start(ctx context.Context, init string, s *family.Settings) (family.Model, error) {
	if !slices.Contains(Inits(), init) {
		return nil, fmt.Errorf("%w: no start %q; there are %q", tensor.ErrOption, init, Inits())
	}
	if core, bases := p.x.Core(); core != nil && init != Swap { // constraints mean nothing there, and Swap is for them
		m, err := Family[T]{Rank: p.family.Rank}.On(core).Start(ctx, init, s)
		if err != nil {
			return nil, err
		}
		return Bases[T]{Matrices: bases}.Expand(m), nil
	}
	r, call := p.begin(ctx, s, startStream)
	defer call.End()
	r.family.Constraints = r.family.Constraints.Limits() // a run brings a start to the others
	point := segre.NewPoint[T](r.ws, r.Shape, r.family.Rank)
	point.Randomize(r.rng)
	err := r.start(point, init)
	if err := cmp.Or(work.Err(r.ws), err); err != nil {
		return nil, err
	}
	return point.Model(p.Norm()), nil
}

// start turns a random point into the named start.
func (r *run[T]) start(p *segre.Point[T], init string) error {
	if r.Norm == 0 {
		return nil
	}
	if x, ok := r.objective.X.(data.Peaked); ok && init == family.Fade && r.Missing == 0 {
		r.peakStart(p, x)
		return nil
	}
	switch init {
	case family.Random:
		r.randomStart(p)
	case family.Grow:
		r.growStart(p)
	case family.Fade:
		r.fadeStart(p)
	case family.Anneal:
		r.annealStart(p)
	case family.Prune:
		r.pruneStart(p)
	case Swap:
		r.swapStart(p)
	default:
		return r.algebraicStart(p, init)
	}
	return nil
}

func (r *run[T]) algebraicStart(p *segre.Point[T], init string) error {
	entries := r.objective.X.Entries(r.ws)
	if entries == nil {
		return fmt.Errorf("%w: %s needs the tensor in memory", family.ErrStart, init)
	}
	// Missing entries have been guessed, and count like the others from here on.
	r.objective = segre.NewObjective(dense.New(r.ws, screen.Data[T]{Entries: entries, Norm: r.Norm}, r.Shape), r.objective.Tol)
	switch init {
	case HOSVD:
		return r.hosvdStart(p, entries)
	case GEVD:
		return r.pencilStart(p, entries)
	}
	return r.centroidStart(p, entries)
}

// repairStart brings a start on another scale to the tensor's. It also gives terms of
// no weight new directions, since no gradient would ever move them.
func (r *run[T]) repairStart(p *segre.Point[T]) {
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

// randomStart weighs the terms of a random point. Under constraints, it mirrors
// each factor in its projection, which makes a negative entry positive, and gives
// the terms equal weights, since the best ones might have the wrong sign.
func (r *run[T]) randomStart(p *segre.Point[T]) {
	if !r.family.Constraints.Any() {
		r.objective.FitWeights(p)
		return
	}
	for k, c := range r.family.Constraints.All {
		a, nearest := p.Modes[k], work.Clone(r.ws, p.Modes[k])
		c.Project(r.ws, nearest)
		kernels.Combine(a.Data, 2, nearest.Data, -1, a.Data)
	}
	num.Fill(p.Weights, 1/float64(p.Rank))
	p.Refresh()
}

// compress returns a Tucker approximation of some entries.
func (r *run[T]) compress(entries []T, shape []int, o compress.Options) (*compress.Result[T], error) {
	x, err := tensor.FromSlice(entries, shape...)
	if err != nil {
		return nil, err
	}
	o.Workspace, o.Seed = r.ws, r.Seed
	return compress.Dense(work.Context(r.ws), x, work.Keep(r.ws, o))
}

// hosvdStart overwrites the leading columns of a random point.
func (r *run[T]) hosvdStart(p *segre.Point[T], entries []T) error {
	res, err := r.compress(entries, r.Shape, compress.Options{Ranks: slices.Repeat([]int{p.Rank}, len(r.Shape)), Method: compress.HOSVD})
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
