package solvers

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/cpd/cpd/internal/engine"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/solvers/internal/convert"
	"github.com/cpd/cpd/tensor"
)

// ErrStart reports a start whose assumptions do not hold for the tensor and rank.
var ErrStart = family.ErrStart

// Problem is a tensor that has been checked for fitting. It keeps the tensor's
// entries without a copy, never changes them, and is safe for concurrent use.
type Problem[T tensor.Scalar] struct{ x engine.Opened }

func newProblem[T tensor.Scalar](x engine.Opened, err error) (*Problem[T], error) {
	if err != nil {
		return nil, err
	}
	return &Problem[T]{x}, nil
}

// NewProblem reads the tensor once, and refuses an infinite entry. An entry
// that is NaN is missing.
func NewProblem[T tensor.Scalar](x *tensor.Dense[T]) (*Problem[T], error) {
	return newProblem[T](engine.For[T]().Open(x))
}

// NewTuckerProblem is [NewProblem] for a Tucker tensor, which is not expanded.
// It is for non-negative factors, which may leave the tensor's bases. Without
// bounds, it is faster to fit the core of [tensor.Tucker.Orthonormal].
func NewTuckerProblem[T tensor.Scalar](x *tensor.Tucker[T]) (*Problem[T], error) {
	return newProblem[T](engine.For[T]().Open(x))
}

// NewSourceProblem is [NewProblem] for a tensor that stays in its source, which
// is then read once or twice in every iteration, within Settings.MaxMemory. It
// suits refining a good start. It has no missing entries, and serves one call
// at a time. Of the starts, Random and Grow apply.
func NewSourceProblem[T tensor.Scalar](ctx context.Context, src tensor.Source[T], s *Settings) (*Problem[T], error) {
	if err := s.Validate(); err != nil {
		return nil, err
	}
	return newProblem[T](engine.For[T]().OpenSource(ctx, src, s.forFamily()))
}

// Norm returns the norm of the observed entries.
func (p *Problem[T]) Norm() float64 { return p.x.Norm() }

// Missing returns the number of missing entries.
func (p *Problem[T]) Missing() int { return p.x.Missing() }

// Start returns a model to start from. Of the settings, it uses the seed, the
// bounds and the resources.
func (p *Problem[T]) Start(ctx context.Context, rank int, init Init, s *Settings) (*tensor.CP[T], error) {
	problem, err := p.at(rank, s)
	if err != nil {
		return nil, err
	}
	start, err := problem.Start(ctx, string(init), s.forFamily())
	m, _ := start.(*tensor.CP[T]) // nil after an error
	return m, err
}

// Solve runs a method from a start. If ctx ends first, it returns the context's
// error, together with the model so far once the start has been evaluated.
func (p *Problem[T]) Solve(ctx context.Context, start *tensor.CP[T], method Method, s *Settings) (*Result[T], error) {
	problem, err := p.around(start, s)
	if err != nil {
		return nil, err
	}
	res, err := problem.Solve(ctx, start, string(method), s.forFamily())
	if res == nil {
		return nil, err
	}
	return &Result[T]{res.Model.(*tensor.CP[T]), Outcome{
		RelError: res.RelError, Condition: res.Condition, ObservedCondition: res.ObservedCondition,
		Iterations: res.Iterations, Restarts: res.Restarts, Stop: Stop(res.Stop),
	}}, err
}

// Leftover returns the weight of the strongest rank-one term that a short
// search finds in a model's residual, relative to the tensor's norm. One far
// above what noise would give shows that the model has missed something.
func (p *Problem[T]) Leftover(ctx context.Context, m *tensor.CP[T], s *Settings) (float64, error) {
	problem, err := p.around(m, s)
	if err != nil {
		return 0, err
	}
	return problem.Leftover(ctx, m, s.forFamily())
}

// at checks a call, and binds the tensor to the models of a rank.
func (p *Problem[T]) at(rank int, s *Settings) (family.Problem, error) {
	if err := s.Validate(); err != nil {
		return nil, err
	}
	return p.x.Problem(rank, cmp.Or(s, new(Settings)).NonNegModes)
}

// around is at for a call on a model.
func (p *Problem[T]) around(m *tensor.CP[T], s *Settings) (family.Problem, error) {
	if err := m.Validate(); err != nil {
		return nil, err
	}
	if shape := p.x.Shape(); !slices.Equal(m.Shape(), shape) {
		return nil, fmt.Errorf("%w: the model is for shape %v, and the tensor has %v", tensor.ErrShape, m.Shape(), shape)
	}
	return p.at(m.Rank(), s)
}

func (s *Settings) forFamily() *family.Settings {
	return (*convert.Settings[Retraction, Iteration])(s).ForFamily()
}

// CheckRank reports a rank that is not positive, or that is far more than any
// tensor of the shape needs.
func CheckRank(shape []int, rank int) error { return family.CheckRank(shape, rank) }

// SystemMemory returns the bytes of the dense linear system that a method
// builds, which at high ranks is most of its memory.
func SystemMemory[T tensor.Scalar](method Method, shape []int, rank int) int64 {
	return engine.For[T]().SystemMemory(engine.CP, string(method), shape, rank)
}
