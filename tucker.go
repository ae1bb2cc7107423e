package cpd

import (
	"cmp"
	"math"

	"github.com/cpd/cpd/internal/num"
	"github.com/cpd/cpd/solvers"
	"github.com/cpd/cpd/tensor"
)

// tucker fits the core. With orthonormal factors that is the same problem.
func (f *fit[T]) tucker(x *tensor.Tucker[T]) (*solvers.Result[T], error) {
	t := x.Orthonormal()
	part, exact := sourceShare(t)
	exact = exact && (t == x && f.bounded == nil || part == whole)
	if part == whole {
		f.shape = t.Ranks()
	}
	best, err := f.tuckerCore(t, part)
	if best == nil {
		return nil, err
	}
	if f.result.CoreShape == nil {
		f.result.CoreShape = t.Ranks()
	}
	f.norm = cmp.Or(t.SourceNorm, f.norm)
	if f.result.ErrorIsBound = !exact; exact {
		best.RelError = part.outer(best.RelError)
	} else { // the triangle inequality needs nothing but the distance
		best.RelError = math.Sqrt(part.lost) + math.Sqrt(part.kept)*best.RelError
	}
	return best, err
}

// tuckerCore fits a Tucker tensor with orthonormal factors, and reports the error against it.
func (f *fit[T]) tuckerCore(t *tensor.Tucker[T], part share) (*solvers.Result[T], error) {
	if f.bounded == nil {
		best, err := f.dense(t.Core, project(f.Workspace, f.start, t.Factors), part)
		if best != nil {
			best.Model = expand(f.Workspace, best.Model, t.Factors)
		}
		return best, err
	}
	need, err := memory[T](&f.Options, t.Ranks(), f.rank)
	need += int64(8 * factorCopies * num.Sum(t.Shape()) * f.rank)
	if err := cmp.Or(err, f.checkMemory(need, len(t.Core.Data()), t.Shape())); err != nil {
		return nil, err
	}
	p, err := solvers.NewTuckerProblem(t)
	if err != nil {
		return nil, err
	}
	f.norm = p.Norm()
	return f.solve(core[T]{share: whole, problem: p, shape: t.Ranks(), last: true}, f.start, part, nil)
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
