package pipeline

import (
	"context"
	"math"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/family"
)

// input is a caller's tensor, opened and compressed. There are up to three
// tensors: the caller's; the working one, which is what is left of that after
// reductions that change no fit; and the core, which approximates the working one.
type input[M any] struct {
	Facts
	core core[M]
	// full opens the working tensor for the refinement. It is nil if the core is that tensor.
	full func() (family.Problem[M], error)
	// coordinates relate the caller's models to the working tensor's, or are nil if they are the same.
	coordinates family.Coordinates[M]
	// energy is what the working tensor keeps of the one that errors are reported for.
	energy energy
	// errorIsBound is set if energy is not known to come from a projection.
	errorIsBound bool

	// measured marks a large tensor whose residual is large, and is not noise.
	measured bool
	streamed bool // each contraction reads the working tensor again

	// noiseGain is [Facts.NoiseGain] for a model of the working tensor, or nil without weights.
	noiseGain func(*work.Space, *M) float64
	// whiten, which is nil without weights, returns a model plus its residuals times the weights' roots.
	whiten func(*M) (family.Problem[M], error)

	// assess judges a canonical model of the caller's tensor by its residuals. It is nil if the family cannot.
	assess func(*work.Space, *M, family.Question) *family.Assessment

	// runStarts, unless it is nil, takes the place of [search.run].
	runStarts func(context.Context, *search[M])

	coreShape []int // to report; nil without compression
	warnings  []string
}

// core is the tensor that starts are solved on.
type core[M any] struct {
	problem     family.Problem[M]
	shape       []int
	energy      energy                // of the working tensor
	coordinates family.Coordinates[M] // from the working tensor, or nil if they are the same
}

// Facts are what the judging knows of the data.
type Facts struct {
	CallerShape []int
	// Shape is that of the measurements: the caller's without its empty
	// slices, or a Tucker core's if nothing else was ever measured.
	Shape []int
	Size  family.Size // for Shape
	Norm  float64     // that errors are relative to
	// Missing counts the gaps within Shape, and Omitted the caller's entries beyond it.
	Missing, Omitted int
	Weighted         bool // the observed entries do not all count the same
	// NoiseGain is Σ w²|r|² over Σ w|r|² for the final residuals r, or 0 without weights. A term takes that
	// many times its usual share of noise. It is 1 where the weights are the inverse variances.
	NoiseGain float64
	// Listed counts the entries of a sparse tensor. If the others are missing, Size counts only those, and Density is their share.
	Listed  int
	Density float64
}

// effort returns a size with the entries of a dense tensor whose iterations would take as long.
func (f Facts) effort(s family.Size) family.Size {
	const perEntry, perRow = 4, 8
	if f.Listed > 0 {
		s.Entries = perEntry*float64(f.Listed) + perRow*s.Parameters()
	}
	return s
}

// even reports whether every entry counts the same.
func (f Facts) even() bool { return f.Missing == 0 && !f.Weighted }

// Observed is the number of entries that were measured.
func (f Facts) Observed() float64 { return f.Size.Entries - float64(f.Missing) }

// uncompressed returns the input whose core is the caller's tensor itself.
func uncompressed[M any](o *Options, models family.Family[M], p family.Problem[M], shape []int) *input[M] {
	return work.Keep(o.Workspace, input[M]{
		Facts: Facts{CallerShape: shape, Shape: shape, Size: models.Size(shape), Norm: p.Norm()},
		core:  core[M]{problem: p, shape: shape, energy: whole}, energy: whole,
	})
}

// compressTo makes c the core, and the present core the tensor to refine on.
func (in *input[M]) compressTo(c core[M]) {
	full := in.core.problem
	in.core, in.coreShape, in.full = c, c.shape, func() (family.Problem[M], error) { return full, nil }
}

// coreEnergy is what the core keeps of the tensor that errors are reported for.
func (in *input[M]) coreEnergy() energy { return in.energy.then(in.core.energy) }

// callerError converts a relative error on the working tensor to the one to report.
func (in *input[M]) callerError(relError float64) float64 {
	if in.errorIsBound { // the triangle inequality needs nothing but the distance
		return math.Sqrt(in.energy.lost) + math.Sqrt(in.energy.kept)*relError
	}
	return in.energy.outer(relError)
}

func project[M any](c family.Coordinates[M], m *M) *M {
	if c == nil || m == nil {
		return m
	}
	return c.Project(m)
}

func expand[M any](c family.Coordinates[M], m *M) *M {
	if c == nil {
		return m
	}
	return c.Expand(m)
}

// energy splits a tensor's squared norm, taken as 1, into what a projection of
// it keeps and what it loses.
type energy struct{ kept, lost float64 }

var whole = energy{kept: 1}

// energyAt is the energy of a projection with the given relative error.
func energyAt(relError float64) energy { return energy{1 - relError*relError, relError * relError} }

// outer converts a model's relative error on the projection to that on the tensor.
func (e energy) outer(relError float64) float64 { return math.Sqrt(e.lost + e.kept*relError*relError) }

// inner undoes outer, with zero for an error that the projection cannot reach.
func (e energy) inner(relError float64) float64 {
	if e.kept == 0 {
		return 0
	}
	return min(math.Sqrt(max(relError*relError-e.lost, 0)/e.kept), 1-num.Eps)
}

// then returns the energy after a further projection.
func (e energy) then(next energy) energy {
	return energy{e.kept * next.kept, e.lost + e.kept*next.lost}
}
