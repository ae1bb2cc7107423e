package blocks

import (
	"cmp"
	"context"
	"math/rand/v2"
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/kernels"
)

// starter makes one start on a problem.
type starter[T num.Scalar] struct {
	problem *Problem[T]
	ws      *work.Space
	shape   []int
	rng     *rand.Rand
}

// Start implements [family.Problem].
func (p *Problem[T]) Start(ctx context.Context, init string, s *family.Settings) (family.Model, error) {
	ws, call := work.Begin(ctx, s.Workspace, s.Threads)
	defer call.End()
	r := starter[T]{p, ws, p.x.Describe().Shape, num.NewRand(s.Seed, 0)}
	at := newPoint[T](ws, p.layout, r.shape)
	var err error
	switch {
	case init == family.Random || p.Norm() == 0:
		r.random(at)
	case init == family.Grow:
		r.grow(at)
	default:
		err = r.algebraic(at)
	}
	if err = cmp.Or(work.Err(ws), err); err != nil {
		return nil, err
	}
	return at.model(p.Norm()), nil
}

func (r starter[T]) random(p *point[T]) {
	const size = 0.3
	num.FillNormal(r.rng, p.all)
	p.normalize()
	for b := range p.ranks {
		kernels.Scale(num.Floats(p.core(b)), size/kernels.Norm(p.core(b)))
	}
}

// unitEntries takes the entries, scaled to unit norm.
func (r starter[T]) unitEntries() []T {
	entries := work.Copy(r.ws, r.problem.x.Entries(r.ws))
	kernels.Scale(num.Floats(entries), 1/r.problem.x.Describe().Norm)
	return entries
}

// grow fits the blocks in a random order, each roughly, to what those before it leave.
func (r starter[T]) grow(p *point[T]) {
	left := r.unitEntries()
	num.FillNormal(r.rng, p.all)
	for _, b := range r.rng.Perm(len(p.ranks)) {
		r.fitBlock(p, b, left, r.shape, -1, 1)
		frame, term, shape := work.Scope(r.ws), p.core(b), slices.Clone(p.ranks[b])
		for k := range shape {
			term = r.along(term, shape, k, blas.NoTrans, p.factor(b, k))
		}
		kernels.Combine(left, 1, left, -1, term)
		frame.End()
	}
}

// along takes the product of a tensor with op(m) along a mode, and updates its shape.
func (r starter[T]) along(x []T, shape []int, mode int, op blas.Op, m blas.Matrix[T]) []T {
	rows, _ := m.Dims(op)
	y := work.Slice[T](r.ws, len(x)/shape[mode]*rows)
	kernels.ModeProduct(r.ws, y, x, shape, mode, op, m)
	shape[mode] = rows
	return y
}

// fitBlock sets a block to an approximation of x, by steps of subspace iteration from its
// present factors, mode after mode. x is already in the block's coordinates in the mode skip.
func (r starter[T]) fitBlock(p *point[T], block int, x []T, shape []int, skip, steps int) {
	defer work.Scope(r.ws).End()
	shape = slices.Clone(shape)
	for _, k := range r.rng.Perm(len(shape)) {
		if k == skip || work.Err(r.ws) != nil {
			continue
		}
		u, image := p.factor(block, k), work.Matrix[T](r.ws, shape[k], p.ranks[block][k])
		for range steps {
			kernels.ModePower(r.ws, image, x, shape, k, work.Clone(r.ws, u))
			linalg.Orthonormalize(r.ws, image)
			u.CopyFrom(image)
		}
		x = r.along(x, shape, k, blas.ConjTrans, image)
	}
	copy(p.core(block), x)
}
