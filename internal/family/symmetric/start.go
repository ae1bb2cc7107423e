package symmetric

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data/dense"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/family/cp"
	"github.com/cpd/cpd/internal/manifold/monomial"
	"github.com/cpd/cpd/internal/manifold/veronese"
	"github.com/cpd/cpd/internal/optim"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// SMD is the algebraic start; package solvers/symmetric documents it.
const SMD = "smd"

// Inits lists the starts.
func Inits() []string { return []string{SMD, family.Random, family.Grow} }

// Start implements [family.Problem].
func (p *Problem[T]) Start(ctx context.Context, init string, s *family.Settings) (family.Model, error) {
	if !slices.Contains(Inits(), init) {
		return nil, fmt.Errorf("%w: no symmetric start %q; there are %q", tensor.ErrOption, init, Inits())
	}
	r, call, err := p.begin(ctx, RGNVTR, s)
	if err != nil {
		return nil, err
	}
	defer call.End()
	point := veronese.NewPoint[T](r.ws, p.target.Dimension, p.target.Order, p.rank)
	point.Randomize(r.rng)
	if init == SMD && p.norm > 0 {
		err = r.diagonalize(point)
	}
	if init == family.Grow || errors.Is(err, family.ErrStart) {
		r.grow(point)
	} else if err != nil {
		return nil, err
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	p.target.FitWeights(point)
	return point.Model(p.norm), nil
}

// diagonalize is SMD. The Hankel matrices of the tensor shifted by each
// variable are the slices of a tensor of order three whose middle factor holds
// the vectors, so the pencil start of CP models diagonalises them.
func (r *run[T]) diagonalize(p *veronese.Point[T]) error {
	defer work.Scope(r.ws).End()
	t, rank := r.target, p.Rank()
	n, low := t.Dimension, (t.Order-1)/2
	if rank == 1 {
		low = 1
	} else if rank > monomial.Count(n, low) {
		return family.ErrStart
	}
	hankel := work.Matrix[T](r.ws, monomial.Count(n, low), monomial.Count(n, t.Order-low))
	monomial.Hankel(hankel, t.Entries, n, low, t.Order-low)
	span, err := r.leadingSpan(hankel, low, rank)
	if err != nil || rank == 1 {
		copy(p.Vectors.Data, span.Data)
		return err
	}
	rows, high := work.Matrix[T](r.ws, rank, hankel.Cols), t.Order-low-1
	linalg.Inner(r.ws, rows, span, hankel)
	shifted := work.Matrix[T](r.ws, rank*n, monomial.Count(n, high))
	for i := range rank {
		monomial.Hankel(shifted.RowRange(i*n, n), rows.Row(i), n, 1, high)
	}
	kernels.ScaleColumns(shifted, shifted, monomial.Weights[T](r.ws, n, high, true), nil)

	pencil := cp.Family[T]{Rank: rank}.On(dense.Of(shifted.Data, []int{rank, n, shifted.Cols}))
	m, err := pencil.Start(work.Context(r.ws), cp.GEVD, &family.Settings{Seed: r.Seed, Workspace: r.ws})
	if err == nil {
		kernels.Transpose(p.Vectors, blas.Trans, m.(*tensor.CP[T]).Factors[1])
	}
	return err
}

// leadingSpan returns vectors that take the dominant combinations of the rows
// of a Hankel matrix, whose rows have the given degree, in the apolar norm.
func (r *run[T]) leadingSpan(hankel tensor.Matrix[T], degree, rank int) (tensor.Matrix[T], error) {
	n := r.target.Dimension
	weighted, gram := work.Clone(r.ws, hankel), work.Matrix[T](r.ws, hankel.Rows, hankel.Rows)
	kernels.ScaleColumns(weighted, weighted, monomial.Weights[T](r.ws, n, r.target.Order-degree, true), nil)
	roots := monomial.Weights[T](r.ws, n, degree, true)
	for i, root := range roots {
		kernels.Scale(weighted.Row(i), root)
	}
	kernels.ModeGram(r.ws, gram, weighted.Data, []int{weighted.Rows, weighted.Cols}, 0)
	_, vectors, err := linalg.LeadingEigen(r.ws, gram, rank, 1e-6)
	span := work.Clone(r.ws, vectors.Block(0, 0, vectors.Rows, rank))
	for i, root := range roots {
		kernels.Scale(span.Row(i), root)
	}
	return span, err
}

// candidates is the number of rank-one fits of a residual to choose from.
const candidates = 16

// grow adds rank-one fits of the residual one by one, with a few steps in between.
func (r *run[T]) grow(full *veronese.Point[T]) {
	for rank := 1; rank <= full.Rank() && work.Err(r.ws) == nil; rank++ {
		frame := work.Scope(r.ws)
		r.target.AddTerm(full, rank-1, r.rng, candidates)
		if stage := full.Leading(rank); rank < full.Rank() {
			model := veronese.NewGaussNewton(r.target, stage, nil)
			optim.TrustRegion(&optim.Monitor{Space: r.ws, Rule: optim.Rule{Tol: 0.02, MaxIterations: 30}}, model)
			adjusted, _ := model.Best()
			stage.CopyFrom(adjusted)
		}
		frame.End()
	}
}

// Leftover implements [family.Problem].
func (p *Problem[T]) Leftover(ctx context.Context, model family.Model, s *family.Settings) (float64, error) {
	m := model.(*tensor.SymmetricCP[T])
	r, call, err := p.begin(ctx, RGNVTR, s)
	if err != nil {
		return 0, err
	}
	defer call.End()
	longer := veronese.NewPoint[T](r.ws, p.target.Dimension, p.target.Order, m.Rank()+1)
	longer.Leading(m.Rank()).CopyFrom(r.pointOf(m))
	p.target.AddTerm(longer, m.Rank(), r.rng, candidates)
	return math.Abs(longer.Weights[m.Rank()]), ctx.Err()
}
