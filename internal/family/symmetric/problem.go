package symmetric

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/screen"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/manifold/monomial"
	"github.com/cpd/cpd/internal/manifold/veronese"
	"github.com/cpd/cpd/internal/optim"
	"github.com/cpd/cpd/tensor"
)

// Tensor is a symmetric tensor that has been checked, scaled to unit norm, and unfolded.
type Tensor[T num.Scalar] struct {
	target *veronese.Target[T]
	norm   float64
}

// NewTensor refuses an entry that is not finite.
func NewTensor[T num.Scalar](x *tensor.Symmetric[T]) (*Tensor[T], error) {
	if err := x.Validate(); err != nil {
		return nil, err
	}
	if bad := screen.FirstNotFinite(x.Data()); bad >= 0 {
		var at []int
		monomial.Each(x.Dimension(), x.Order(), func(position int, index []int) {
			if position == bad {
				at = slices.Clone(index)
			}
		})
		return nil, fmt.Errorf("%w: %v at index %v", tensor.ErrNotFinite, x.Data()[bad], at)
	}
	norm, entries := x.Norm(), slices.Clone(x.Data())
	if !num.Finite(norm) {
		return nil, fmt.Errorf("%w: the norm of the tensor overflows", tensor.ErrNotFinite)
	}
	for parts, i := num.Floats(entries), 0; norm > 0 && i < len(parts); i++ {
		parts[i] /= norm
	}
	return &Tensor[T]{veronese.NewTarget(entries, x.Dimension(), x.Order()), norm}, nil
}

// TensorMemory returns about the bytes of a [Tensor], and of the runs' products with it.
func TensorMemory[T num.Scalar](dimension, order int) int64 {
	entries := 1.0
	for k := 1; k <= order; k++ {
		entries *= float64(dimension+k-1) / float64(k)
	}
	return num.Size[T](float64(3*order+4) * entries)
}

// Norm returns the tensor's norm.
func (x *Tensor[T]) Norm() float64 { return x.norm }

// Shape returns the size of each mode.
func (x *Tensor[T]) Shape() []int { return slices.Repeat([]int{x.target.Dimension}, x.target.Order) }

// Problem is a tensor to be fitted by a [Family]. It implements [family.Problem].
type Problem[T num.Scalar] struct {
	*Tensor[T]
	rank int
}

// On binds the family to a tensor.
func (f Family[T]) On(x *Tensor[T]) *Problem[T] { return &Problem[T]{x, f.Rank} }

// SystemMemory returns the bytes of the dense linear system that a method builds.
func SystemMemory[T tensor.Scalar](method string, dimension, rank int) int64 {
	words, unknowns, copies := float64(num.Words[T]()), float64(veronese.GaussNewtonUnknowns(dimension, rank)), 2.0
	if method == RNENTR {
		words, unknowns, copies = 1, words*float64(dimension)*float64(rank), 3
	}
	return int64(min(8*words*copies*unknowns*unknowns, 1<<60))
}

// run is one call on a problem.
type run[T num.Scalar] struct {
	*Problem[T]
	family.Settings
	ws  *work.Space
	rng *rand.Rand
}

func (p *Problem[T]) begin(ctx context.Context, method string, s *family.Settings) (*run[T], work.Call, error) {
	if need := SystemMemory[T](method, p.target.Dimension, p.rank); need > s.Limit() {
		return nil, work.Call{}, fmt.Errorf("%w: the linear system of %s needs %s at rank %d, and the limit is %s",
			tensor.ErrMemory, method, num.FormatBytes(need), p.rank, num.FormatBytes(s.Limit()))
	}
	ws, call := work.Begin(ctx, s.Workspace, s.Threads)
	return &run[T]{p, *s, ws, num.NewRand(s.Seed, 0)}, call, nil
}

// pointOf takes a model as a point, with new weights if it is on another scale than the tensor.
func (r *run[T]) pointOf(m *tensor.SymmetricCP[T]) *veronese.Point[T] {
	point := veronese.FromModel(r.ws, m, cmp.Or(r.norm, 1))
	if largest := math.Abs(point.Weights[0]); !(largest > 1e-10 && largest < 1e10) || r.norm == 0 {
		r.target.FitWeights(point)
	}
	return point
}

// Solve implements [family.Problem].
func (p *Problem[T]) Solve(ctx context.Context, given family.Model, method string, s *family.Settings) (*family.Result, error) {
	start := given.(*tensor.SymmetricCP[T])
	if !slices.Contains(Methods(), method) {
		return nil, fmt.Errorf("%w: no symmetric method %q; there are %q", tensor.ErrOption, method, Methods())
	}
	r, call, err := p.begin(ctx, method, s)
	if err != nil {
		return nil, err
	}
	defer call.End()
	var model veronese.Method[T]
	if method == RNENTR {
		model = veronese.NewNewton(p.target, r.pointOf(start))
	} else {
		model = veronese.NewGaussNewton(p.target, r.pointOf(start), r.rng)
	}
	monitor := s.Monitor(r.ws)
	optim.TrustRegion(&monitor, model)
	point, value := model.Best()
	res := family.NewResult(point.Model(p.norm), value, &monitor)
	if r.Condition && monitor.Stop != optim.Cancelled {
		res.Condition = veronese.Condition(point)
		res.ObservedCondition = res.Condition
	}
	err = ctx.Err()
	if err != nil {
		res.Cancel()
	}
	return res, err
}
