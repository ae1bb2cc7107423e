package parafac2

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/kernels"
)

// The starts of this family alone.
const (
	HOSVD = "hosvd" // the leading singular vectors of the stacked slices, with orthogonal profiles and positive loadings
	Joint = "joint" // the better of that and a joint diagonalisation, which finds the loadings' signs
)

// Start implements [family.Problem], for a tensor without gaps.
func (p *Problem[T]) Start(ctx context.Context, init string, s *family.Settings) (family.Model, error) {
	ws, call := work.Begin(ctx, s.Workspace, s.Threads)
	defer call.End()
	rng := num.NewRand(s.Seed, 0)
	var x point[T]
	switch init {
	case HOSVD:
		x = p.leadingStart(ws, nil)
	case family.Random:
		x = p.jointStart(ws, rng)
	case Joint:
		x = p.betterStart(ws, p.leadingStart(ws, nil), p.jointStart(ws, nil))
	default:
		x = p.grownStart(ws, rng)
	}
	if err := work.Err(ws); err != nil {
		return nil, err
	}
	bases := work.Matrices[T](ws, len(p.slices))
	for i, slice := range p.slices { // a run finds the best ones
		bases[i] = work.Matrix[T](ws, p.Rank, slice.Rows)
		linalg.SetIdentity(bases[i])
	}
	return p.model(ws, x, bases), nil
}

// betterStart returns the start that is ahead after a few steps, as it is then.
func (p *Problem[T]) betterStart(ws *work.Space, first, second point[T]) point[T] {
	const steps = 5
	if slices.Equal(first.all, second.all) {
		return first
	}
	advance := func(x point[T]) float64 {
		defer work.Scope(ws).End()
		x.weigh(ws, x.normalize(ws))
		w := p.walkFrom(ws, x)
		w.descend(w.briefly(steps), LM)
		copy(x.all, w.at.all)
		return w.Value().F + w.clearGain()
	}
	if advance(first) > 1.01*advance(second) {
		return second
	}
	return first
}

// leadingStart takes C from the leading singular vectors, which a generator mixes, if there is one.
func (p *Problem[T]) leadingStart(ws *work.Space, rng *rand.Rand) point[T] {
	x := p.newPoint(ws, p.Rank)
	defer work.Scope(ws).End()
	lead, _ := p.leadingColumns(ws, min(p.columns(), coreWidth(p.Rank)))
	lead = lead.Block(0, 0, lead.Rows, min(lead.Cols, p.Rank))
	mix := work.Matrix[T](ws, p.Rank, lead.Cols)
	linalg.SetIdentity(mix)
	if rng != nil {
		num.FillNormal(rng, mix.Data)
		linalg.Orthonormalize(ws, mix)
	}
	kernels.Mul(ws, blas.NoTrans, blas.Trans, 1, lead, mix, 0, x.c)
	for i := 0; i < len(p.slices) && work.Err(ws) == nil; i++ {
		frame := work.Scope(ws)
		image := work.Matrix[T](ws, p.slices[i].Rows, p.Rank)
		linalg.Product(ws, image, p.scaled(ws, i, nil), x.c)
		columnNorms(x.a.Row(i), image)
		frame.End()
	}
	num.Conjugate(x.c.Data)
	linalg.SetIdentity(x.h)
	return x
}

func columnNorms[T num.Scalar](dst []T, m blas.Matrix[T]) {
	clear(dst)
	kernels.AddColumnDots(dst, m, m)
	for r, squares := range dst {
		dst[r] = num.From[T](math.Sqrt(num.Real(squares)))
	}
}

// grownStart adds terms one by one, each along a strong direction of the residual of a rough fit of the others.
func (p *Problem[T]) grownStart(ws *work.Space, rng *rand.Rand) point[T] {
	const steps = 5
	x := p.newPoint(ws, 1)
	p.addTerm(ws, x, rng, func(visit func(int, blas.Matrix[T])) {
		for i := 0; i < len(p.slices) && work.Err(ws) == nil; i++ {
			frame := work.Scope(ws)
			visit(i, p.scaled(ws, i, nil))
			frame.End()
		}
	})
	for rank := 1; rank < p.Rank && work.Err(ws) == nil; rank++ {
		next := p.newPoint(ws, rank+1)
		frame := work.Scope(ws)
		x.weigh(ws, x.normalize(ws))
		w := p.walkFrom(ws, x)
		w.descend(w.briefly(steps), LM)
		for k, f := range w.at.factors() {
			next.factors()[k].Block(0, 0, f.Rows, rank).CopyFrom(f)
		}
		p.addTerm(ws, next, rng, func(visit func(int, blas.Matrix[T])) {
			p.eachResidual(ws, w.at, func(i int, _, residual blas.Matrix[T]) { visit(i, residual) })
		})
		frame.End()
		x = next
	}
	return x
}

// addTerm sets a point's last term from some slices: a random direction after one power step, with a profile that is orthogonal to the others.
func (p *Problem[T]) addTerm(ws *work.Space, x point[T], rng *rand.Rand, each func(visit func(int, blas.Matrix[T]))) {
	defer work.Scope(ws).End()
	last, cols := x.rank()-1, p.columns()
	direction, next := work.Matrix[T](ws, cols, 1), blas.NewMatrix(cols, 1, work.Zeros[T](ws, cols))
	num.FillNormal(rng, next.Data)
	for range 2 {
		direction.CopyFrom(next)
		normalize(direction.Data)
		next.Zero()
		each(func(i int, slice blas.Matrix[T]) {
			image := work.Matrix[T](ws, slice.Rows, 1)
			linalg.Product(ws, image, slice, direction)
			kernels.Mul(ws, blas.ConjTrans, blas.NoTrans, 1, slice, image, 1, next)
			columnNorms(x.a.Row(i)[last:], image)
		})
	}
	num.Conjugate(direction.Data)
	x.c.Block(0, last, cols, 1).CopyFrom(direction)
	x.h.Set(last, last, 1)
}
