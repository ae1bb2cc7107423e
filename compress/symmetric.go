package compress

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/cpd/cpd/internal/base/compiled"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/manifold/monomial"
	"github.com/cpd/cpd/tensor"
)

// SymmetricResult is a symmetric core with one basis for all modes.
type SymmetricResult[T tensor.Scalar] struct {
	Core  *tensor.Symmetric[T]
	Basis tensor.Matrix[T] // with orthonormal columns
	// RelError is ‖X − approximation‖/‖X‖. It comes from the two norms, so it
	// is accurate to about 1e-8.
	RelError       float64
	SingularValues []float64 // of any unfolding
}

// Symmetric is the truncated HOSVD of a symmetric tensor, which it never
// expands. Options.Ranks holds the one dimension of the core.
func Symmetric[T tensor.Scalar](ctx context.Context, x *tensor.Symmetric[T], o *Options) (*SymmetricResult[T], error) {
	return compiled.For[T](Symmetric[T], symmetricInstances)(ctx, x, o)
}

var symmetricInstances = compiled.Pair{compressSymmetric[float64], compressSymmetric[complex128]}

func compressSymmetric[T tensor.Scalar](ctx context.Context, x *tensor.Symmetric[T], o *Options) (*SymmetricResult[T], error) {
	if err := x.Validate(); err != nil {
		return nil, err
	}
	n, d := x.Dimension(), x.Order()
	need, err := symmetricMemory[T](n, d, o)
	if err != nil {
		return nil, err
	}
	if o.MaxMemory > 0 && need > o.MaxMemory {
		return nil, o.refusal(need, o.MaxMemory)
	}
	ws, call := work.Begin(ctx, o.Workspace, o.Threads)
	defer call.End()
	flattening := monomial.Flattening(ws, x.Data(), n, 1, d-1, true)
	unfolding, err := tensor.FromSlice(flattening.Data, n, flattening.Cols)
	if err != nil {
		return nil, err
	}
	res, err := compressDense(ctx, unfolding, flatteningOptions(o, d, ws))
	if err != nil {
		return nil, err
	}
	s := &SymmetricResult[T]{Basis: res.Tucker.Factors[0], SingularValues: res.SingularValues[0]}
	s.Core, err = tensor.NewSymmetric[T](s.Basis.Cols, d)
	if err != nil {
		return nil, err
	}
	monomial.Transform(ws, s.Core.Data(), x.Data(), s.Basis, d)
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	if norm := res.Tucker.SourceNorm; norm > 0 {
		kept := s.Core.Norm() / norm
		s.RelError = min(math.Sqrt(max(1-kept*kept, 0)), math.Sqrt(float64(d))*res.RelError)
	}
	return s, nil
}

// flatteningOptions returns those for the unfolding of a tensor of an order.
// Every mode may lose as much as this one. A matrix's second mode loses nothing more.
func flatteningOptions(o *Options, order int, ws *work.Space) *Options {
	matrix := &Options{Tol: o.Tol / math.Sqrt(float64(order)), Order: []int{0, 1}, Workspace: ws}
	if o.Ranks != nil {
		matrix.Ranks = slices.Repeat(o.Ranks, 2)
	}
	return matrix
}

func symmetricMemory[T tensor.Scalar](dimension, order int, o *Options) (int64, error) {
	switch {
	case o == nil || len(o.Ranks) > 1:
		return 0, fmt.Errorf("%w: set either one rank or a tolerance", tensor.ErrOption)
	case o.MaxMemory < 0 || o.Threads < 0:
		return 0, fmt.Errorf("%w: a negative memory limit or thread count", tensor.ErrOption)
	case dimension < 1 || order < 1:
		return 0, fmt.Errorf("%w: dimension %d and order %d", tensor.ErrShape, dimension, order)
	}
	// distinct counts the entries of a symmetric tensor.
	distinct := func(dimension, order int) float64 {
		entries := 1.0
		for k := 1; k <= order; k++ {
			entries *= float64(dimension+k-1) / float64(k)
		}
		return math.Round(entries)
	}
	columns, rank := distinct(dimension, order-1), dimension
	if len(o.Ranks) == 1 {
		rank = min(o.Ranks[0], dimension)
	}
	matrix := flatteningOptions(o, order, o.Workspace)
	matrix.Threads = o.Threads
	need, err := estimateMemory[T]([]int{dimension, int(min(columns, 1<<62))}, matrix)
	transforming := 0.0 // the tensor with some of its modes in the basis, before and after the next
	for k := range order {
		transforming = max(transforming, distinct(rank, k)*distinct(dimension, order-k-1)*float64(dimension+rank)+distinct(rank, k+1)*distinct(dimension, order-k-1))
	}
	return need + 3*workspaceBytes + num.Size[T](float64(dimension+2*order)*columns+2*transforming+distinct(rank, order)), err
}
