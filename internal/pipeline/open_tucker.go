package pipeline

import (
	"cmp"
	"math"
	"slices"

	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data/tucker"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/family/cp"
	"github.com/cpd/cpd/internal/trust"
	"github.com/cpd/cpd/tensor"
)

// openTucker never expands its tensor. With orthonormal factors and no
// constraints, fitting the core is the same problem.
func openTucker[T num.Scalar](o *Options, models cp.Family[T], x *tensor.Tucker[T]) (*cpInput[T], error) {
	t, err := tucker.Orthonormal(x)
	if err != nil {
		return nil, err
	}
	var in *cpInput[T]
	if models.Constraints.Any() {
		in, err = openConstrainedTucker(o, models, t)
	} else {
		in, err = openDense(o, models, t.Core)
	}
	if err != nil {
		return nil, err
	}
	if !models.Constraints.Any() {
		in.coordinates = cp.Bases[T]{Space: o.Workspace, Matrices: t.Factors}
	}
	standFor(in, models, x, t, models.Constraints.Any())
	var noisy []tensor.Matrix[T] // the bases that the noise lies within, if it does
	if in.energy == whole {
		noisy = t.Factors
	}
	in.assess = func(ws *work.Space, m *tensor.CP[T], q family.Question) *family.Assessment {
		return trust.White(ws, noisy, models.Constraints, m, q)
	}
	return in, nil
}

// standFor makes the input of t, which is x with orthonormal factors, that of the tensor that x
// was compressed from. leaves says whether models may leave the factors' spans.
func standFor[M any, T num.Scalar](in *input[M], models family.Family[M], x, t *tensor.Tucker[T], leaves bool) {
	if in.coreShape == nil {
		in.coreShape = t.Ranks()
	}
	kept, projection := sourceEnergy(t)
	in.CallerShape, in.Shape = x.Shape(), x.Shape()
	if kept == whole {
		in.Shape = t.Ranks()
	}
	in.Size, in.Norm, in.energy = models.Size(in.Shape), cmp.Or(t.SourceNorm, in.Norm), kept
	// What was discarded is orthogonal only to models within the bases that it was cut from.
	withinBases := !leaves && (t == x || !slices.ContainsFunc(x.Factors, beyondRounding))
	in.errorIsBound = !projection || !withinBases && kept != whole
}

// beyondRounding reports whether a factor is further from orthonormal than storing it in single precision explains.
func beyondRounding[T num.Scalar](f tensor.Matrix[T]) bool {
	return linalg.OrthonormalDefect(f) > 2e-7*float64(f.Cols)
}

// openConstrainedTucker opens a tensor with orthonormal factors for models that may leave them.
func openConstrainedTucker[T num.Scalar](o *Options, models cp.Family[T], t *tensor.Tucker[T]) (*cpInput[T], error) {
	need, err := Memory[T](o, t.Ranks(), models.Rank)
	need += num.Size[T](cp.FactorEntries(t.Shape(), models.Rank))
	if err := cmp.Or(err, checkMemory[T](o, need, len(t.Core.Data()), t.Shape(), models.Rank)); err != nil {
		return nil, err
	}
	x, err := tucker.New(t)
	if err != nil {
		return nil, err
	}
	in, err := openAsIs(o, models, x)
	if err != nil {
		return nil, err
	}
	in.core.shape = t.Ranks()
	return in, nil
}

// sourceEnergy returns what a Tucker tensor with orthonormal factors keeps of
// its source. It also reports whether the two are known to differ by a projection.
func sourceEnergy[T tensor.Scalar](t *tensor.Tucker[T]) (s energy, projection bool) {
	if t.SourceNorm == 0 {
		return whole, true
	}
	const rounding = 1e-13 // of a difference of squared norms
	core, discarded := t.Core.Norm()/t.SourceNorm, t.Discarded/t.SourceNorm
	s = energy{core * core, discarded * discarded}
	if math.Abs(s.kept+s.lost-1) <= rounding+1e-6*s.lost {
		return s, true
	}
	if t.Discarded == 0 { // unknown, so take it for a projection
		s.lost = math.Abs(1 - s.kept)
		return s, s.kept < 1
	}
	return s, false
}
