package compress

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/cpd/cpd/internal/base/compiled"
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
	if o == nil || len(o.Ranks) > 1 {
		return nil, fmt.Errorf("%w: set either one rank or a tolerance", tensor.ErrOption)
	}
	ws, call := work.Begin(ctx, o.Workspace, o.Threads)
	defer call.End()
	n, d := x.Dimension(), x.Order()
	flattening := monomial.Flattening(ws, x.Data(), n, 1, d-1, true)
	unfolding, err := tensor.FromSlice(flattening.Data, n, flattening.Cols)
	if err != nil {
		return nil, err
	}
	// Every mode may lose as much as this one. A matrix's second mode loses nothing more.
	matrix := Options{Ranks: slices.Repeat(o.Ranks, 2), Tol: o.Tol / math.Sqrt(float64(d)), Order: []int{0, 1}, MaxMemory: o.MaxMemory, Workspace: ws}
	if o.Ranks == nil {
		matrix.Ranks = nil
	}
	res, err := compressDense(ctx, unfolding, &matrix)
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
