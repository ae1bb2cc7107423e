package cpd

import (
	"cmp"
	"math"

	"github.com/cpd/cpd/solvers"
	"github.com/cpd/cpd/tensor"
)

// tucker fits the core. With orthonormal factors that is the same problem.
func (f *fit[T]) tucker(x *tensor.Tucker[T]) (*solvers.Result[T], error) {
	t := x.Orthonormal()
	part, exact := sourceShare(t)
	exact = exact && (t == x || part == whole)
	if part == whole {
		f.shape = t.Ranks()
	}
	best, err := f.dense(t.Core, project(f.Workspace, f.start, t.Factors), part)
	if best == nil {
		return nil, err
	}
	if f.result.CoreShape == nil {
		f.result.CoreShape = t.Ranks()
	}
	f.norm = cmp.Or(t.SourceNorm, f.norm)
	best.Model, f.result.ErrorIsBound = expand(f.Workspace, best.Model, t.Factors), !exact
	if exact {
		best.RelError = part.outer(best.RelError)
	} else { // the triangle inequality needs nothing but the distance
		best.RelError = math.Sqrt(part.lost) + math.Sqrt(part.kept)*best.RelError
	}
	return best, err
}

// sourceShare returns what a Tucker tensor with orthonormal factors keeps of
// its source. It is exact if the two are known to differ by a projection.
func sourceShare[T tensor.Scalar](t *tensor.Tucker[T]) (s share, exact bool) {
	if t.SourceNorm == 0 {
		return whole, true
	}
	const rounding = 1e-13 // of a difference of squared norms
	core, discarded := t.Core.Norm()/t.SourceNorm, t.Discarded/t.SourceNorm
	s = share{core * core, discarded * discarded}
	if math.Abs(s.kept+s.lost-1) <= rounding+1e-6*s.lost {
		return s, true
	}
	if t.Discarded == 0 { // unknown, so take it for a projection
		s.lost = math.Abs(1 - s.kept)
		return s, s.kept < 1
	}
	return s, false
}
