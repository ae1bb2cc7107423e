package solvers

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/cpd/cpd/internal/num"
	"github.com/cpd/cpd/internal/optim"
	"github.com/cpd/cpd/internal/segre"
	"github.com/cpd/cpd/tensor"
)

// iteration improves a point with unit columns, until the monitor stops it.
type iteration[T tensor.Scalar] func(*segre.Point[T]) (*segre.Point[T], optim.Value)

const defaultMemory = 4 << 30

// method returns a method's iteration, or why it cannot run at a rank.
func (r *run[T]) method(method Method, rank int) (iteration[T], error) {
	if need, limit := SystemMemory[T](method, r.shape, rank), cmp.Or(r.MaxMemory, defaultMemory); need > limit {
		return nil, fmt.Errorf("%w: the linear system of %s needs %s at rank %d, and the limit is %s; %s adapts to it",
			tensor.ErrMemory, method, num.FormatBytes(need), rank, num.FormatBytes(limit), RGNLM)
	}
	if keepsBounds := []Method{ProjLM, ALS, ALSLS, RALS}; r.bounded != nil && !slices.Contains(keepsBounds, method) {
		return nil, fmt.Errorf("%w: %s cannot keep factors non-negative; %q can", tensor.ErrOption, method, keepsBounds)
	}
	switch method {
	case ProjLM:
		return r.projected, nil
	case RGNLM:
		return r.levenbergMarquardt, nil
	case RGNHR:
		if !segre.Identifiable(r.shape, rank) {
			return nil, fmt.Errorf("%w: %s finds isolated solutions only, and shape %v has none at rank %d; %s has no such limit", tensor.ErrOption, method, r.shape, rank, RGNReg)
		}
		return r.hotRestarts, nil
	case RGNReg:
		return r.regularized, nil
	case GN:
		return r.gaussNewton, nil
	case GNCG:
		return r.gaussNewtonCG, nil
	case DGN:
		return r.damped(newWholeSystem[T]), nil
	case FLMA:
		return r.damped(newFastSystem[T](false)), nil
	case FLMB:
		return r.damped(newFastSystem[T](true)), nil
	case ALS:
		return r.alternate, nil
	case ALSLS:
		return r.alternateWithSearch, nil
	case RALS:
		return r.alternateRegularized, nil
	case REALS:
		return r.alternateWithRotation, nil
	}
	return nil, fmt.Errorf("%w: no method %q; there are %q", tensor.ErrOption, method, Methods())
}

// SystemMemory returns the bytes of the dense linear system that a method
// builds, which at high ranks is most of its memory.
func SystemMemory[T tensor.Scalar](method Method, shape []int, rank int) int64 {
	unknowns, copies := 0.0, 1.0
	switch method {
	case RGNHR, RGNReg, GN, REALS:
		unknowns = float64(segre.Unknowns(shape, rank))
	case DGN:
		unknowns = float64(num.Sum(shape)) * float64(rank)
	case FLMA, FLMB: // LAPACK gets a copy
		unknowns, copies = float64(len(shape))*float64(rank)*float64(rank), 2
	}
	return int64(min(8*float64(num.Words[T]())*copies*unknowns*unknowns, 1<<60))
}
