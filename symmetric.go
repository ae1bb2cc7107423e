package cpd

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/cpd/cpd/compress"
	"github.com/cpd/cpd/internal/monomial"
	"github.com/cpd/cpd/internal/num"
	"github.com/cpd/cpd/internal/veronese"
	"github.com/cpd/cpd/solvers"
	"github.com/cpd/cpd/solvers/symmetric"
	"github.com/cpd/cpd/tensor"
)

// SymmetricResult is a symmetric decomposition, and how far it can be trusted.
type SymmetricResult[T tensor.Scalar] struct {
	// Model is canonical: see [tensor.SymmetricCP.Canonicalize].
	Model *tensor.SymmetricCP[T]
	Report
}

// DecomposeSymmetric is [Decompose] for a symmetric tensor and a symmetric
// model. A real tensor gets a real model with signed weights; for a complex
// one, pass x.Complex(). The methods and starts are those of package
// solvers/symmetric, and Options.Start is a *tensor.SymmetricCP.
func DecomposeSymmetric[T tensor.Scalar](ctx context.Context, x *tensor.Symmetric[T], rank int, o *Options) (*SymmetricResult[T], error) {
	if err := x.Validate(); err != nil {
		return nil, err
	}
	options := *cmp.Or(o, new(Options))
	if start, ok := options.Start.(*tensor.SymmetricCP[T]); ok && start.Validate() == nil {
		options.Start = start.CP()
	} else if options.Start != nil {
		return nil, fmt.Errorf("%w: the start must be a valid %T", tensor.ErrOption, start)
	}
	f, err := begin[T](ctx, x.Shape(), rank, &options, symmetricFamily(x.Dimension(), rank))
	if err != nil {
		return nil, err
	}
	defer f.end()
	best, err := f.symmetric(x)
	if best == nil {
		return nil, err
	}
	model := asSymmetric(best.Model).Clone() // out of the workspace
	model.Canonicalize()
	best.Model = model.CP()
	return &SymmetricResult[T]{model, f.report(best, err)}, err
}

// SpectralNorm returns the largest size of the polynomial on the unit sphere,
// and a vector that attains it. That size is the weight of the best rank-one
// approximation. The problem is NP-hard, so the answer is the best of several
// starts: a lower bound that is nearly always tight.
func SpectralNorm[T tensor.Scalar](ctx context.Context, x *tensor.Symmetric[T], o *Options) (norm float64, vector []T, err error) {
	res, err := DecomposeSymmetric(ctx, x, 1, o)
	if res == nil {
		return 0, nil, err
	}
	vector = res.Model.Vectors.Col(0)
	num.Conjugate(vector) // the polynomial does not conjugate its argument
	return math.Abs(res.Model.Weights[0]), vector, err
}

func symmetricFamily(dimension, rank int) family {
	f := family{
		methods: symmetric.Methods(), inits: symmetric.Inits(), method: symmetric.RGNVTR, direct: symmetric.SMD,
		entries:      func(shape []int) float64 { return float64(monomial.Count(shape[0], len(shape))) },
		freedom:      func(shape []int) int { return shape[0] },
		identifiable: func(shape []int, rank int) bool { return veronese.Identifiable(shape[0], len(shape), rank) },
		unknowns:     func(shape []int, rank int) int { return veronese.GaussNewtonUnknowns(shape[0], rank) },
	}
	if rank == 1 && dimension <= 1000 { // a large residual slows Gauss-Newton
		f.method = symmetric.RNENTR
	}
	return f
}

// symmetric compresses, solves and refines.
func (f *fit[T]) symmetric(x *tensor.Symmetric[T]) (*solvers.Result[T], error) {
	n, d := x.Dimension(), x.Order()
	if f.bounded != nil || f.CoreShape != nil && slices.Min(f.CoreShape) != slices.Max(f.CoreShape) {
		return nil, fmt.Errorf("%w: a symmetric fit has no sign constraints, and a core with equal sizes", tensor.ErrOption)
	}
	if err := f.checkMemory(symmetricMemory[T](f.method(), n, d, f.rank), len(x.Data()), x.Shape()); err != nil {
		return nil, err
	}
	full, err := symmetric.NewProblem(x)
	if err != nil {
		return nil, err
	}
	f.norm = full.Norm()
	c, reduced := core[T]{share: whole, problem: asCP[T]{full}, shape: x.Shape(), last: true}, withSlack(x.Shape(), f.rank)
	if f.CoreShape != nil || !f.NoCompress && f.norm > 0 && 3*f.entries(reduced) <= f.entries(x.Shape()) {
		if f.CoreShape != nil {
			reduced = f.CoreShape
		}
		res, err := compress.Symmetric(f.ctx, x, &compress.Options{Ranks: reduced[:1], Workspace: f.Workspace})
		if err != nil {
			return nil, err
		}
		small, err := symmetric.NewProblem(res.Core)
		if err != nil {
			return nil, err
		}
		c = core[T]{share: shareOf(res.RelError), problem: asCP[T]{small}, shape: res.Core.Shape(), bases: slices.Repeat([]tensor.Matrix[T]{res.Basis}, d)}
	}
	return f.solve(c, f.start, whole, func() (problem[T], error) { return asCP[T]{full}, nil })
}

// asCP lets the search treat symmetric models as CP models with equal factors.
type asCP[T tensor.Scalar] struct{ *symmetric.Problem[T] }

func asSymmetric[T tensor.Scalar](m *tensor.CP[T]) *tensor.SymmetricCP[T] {
	return &tensor.SymmetricCP[T]{Weights: m.Weights, Vectors: m.Factors[0], Order: len(m.Factors)}
}

func (p asCP[T]) Start(ctx context.Context, rank int, init solvers.Init, s *solvers.Settings) (*tensor.CP[T], error) {
	m, err := p.Problem.Start(ctx, rank, init, s)
	if err != nil {
		return nil, err
	}
	return m.CP(), nil
}

func (p asCP[T]) Solve(ctx context.Context, start *tensor.CP[T], method solvers.Method, s *solvers.Settings) (*solvers.Result[T], error) {
	res, err := p.Problem.Solve(ctx, asSymmetric(start), method, s)
	if res == nil {
		return nil, err
	}
	return &solvers.Result[T]{Model: res.Model.CP(), Outcome: res.Outcome}, err
}

func (p asCP[T]) Leftover(ctx context.Context, m *tensor.CP[T], s *solvers.Settings) (float64, error) {
	return p.Problem.Leftover(ctx, asSymmetric(m), s)
}
