package pipeline

import (
	"math"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/team"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/plan"
)

// Input is a caller's tensor, opened and compressed. There are up to three
// tensors: the caller's; the working one, which is what is left of that after
// reductions that change no fit; and the core, which approximates the working one.
type Input struct {
	family.Facts
	Kind   plan.Kind
	Family family.Family
	Core   Core
	// Full opens the working tensor for the refinement. It is nil if the core is that tensor, or if that is open already.
	Full    func() (family.Problem, error)
	working family.Problem
	// Coordinates relate the caller's models to the working tensor's, or are nil if they are the same.
	Coordinates family.Coordinates
	// Energy is what the working tensor keeps of the one that errors are reported for.
	Energy Energy
	// ErrorIsBound is set if Energy is not known to come from a projection.
	ErrorIsBound bool
	Streamed     bool // each contraction reads the working tensor again

	// MeasureNoiseGain returns the NoiseGain for a model of the working tensor. It is nil without weights.
	MeasureNoiseGain func(*work.Space, family.Model) float64
	// Whiten, which is nil without weights, returns a model plus its residuals times the weights' roots.
	Whiten func(family.Model) (family.Problem, error)
	// Assess judges a canonical model of the caller's tensor by its residuals. It is nil if the family cannot.
	Assess func(*work.Space, family.Model, family.Question) *family.Assessment
	// Finish, which may be nil, adds to a result what only the data can tell. complete is false if the call was cancelled.
	Finish func(ws *work.Space, res *Result, complete bool) error

	// Learner is nil unless the models are to be fitted under a learnt prior.
	Learner Learner
	// PredictEmpty, which may be nil, gives the rows that the Coordinates left out of a model the values that a prior expects.
	PredictEmpty func(family.Model, family.Prior)

	// MostAtOnce, if positive, bounds the starts that run side by side.
	MostAtOnce int
	// Shared is nil unless a team of processes makes the starts.
	Shared *Shared

	CoreShape []int // to report; nil without compression
	Findings  []finding.Finding
}

// Core is the tensor that starts are solved on.
type Core struct {
	Problem     family.Problem
	Shape       []int
	Energy      Energy             // of the working tensor
	Coordinates family.Coordinates // from the working tensor, or nil if they are the same
	// Wide reports that it holds what terms gain by cancelling, so that it shows whether they need a ridge.
	Wide bool
	// Input is nil unless the core has gaps, and a Learner of its own. Lift then takes a fit of that to the working tensor.
	Input *Input
	Lift  func(*Learnt, *family.Settings) (*Learnt, error)
}

// Shared is what a team needs to deal starts to its processes.
type Shared struct {
	Team *team.Team
	// Problem is the core, for runs that one process makes alone.
	Problem family.Problem
	// Fields lists the end of a run for [team.Share].
	Fields func(m *team.Message, run **family.Result)
}

// Uncompressed returns the input whose core is the caller's tensor itself.
func Uncompressed(ws *work.Space, kind plan.Kind, models family.Family, p family.Problem, shape []int) *Input {
	return work.Keep(ws, Input{
		Facts: family.Facts{CallerShape: shape, Shape: shape, Size: models.Size(shape), Norm: p.Norm()},
		Kind:  kind, Family: models, Core: Core{Problem: p, Shape: shape, Energy: Whole}, Energy: Whole,
	})
}

// CompressTo makes c the core, and the present core the tensor to refine on.
func (in *Input) CompressTo(c Core) {
	in.working, in.Core, in.CoreShape, in.Full = in.Core.Problem, c, c.Shape, nil
}

// hasCore reports whether the starts are made on another tensor than the working one.
func (in *Input) hasCore() bool { return in.Full != nil || in.working != nil }

// coreEnergy is what the core keeps of the tensor that errors are reported for.
func (in *Input) coreEnergy() Energy { return in.Energy.then(in.Core.Energy) }

// callerError converts a relative error on the working tensor to the one to report.
func (in *Input) callerError(relError float64) float64 {
	if in.ErrorIsBound { // the triangle inequality needs nothing but the distance
		return math.Sqrt(in.Energy.Lost) + math.Sqrt(in.Energy.Kept)*relError
	}
	return in.Energy.Outer(relError)
}

func project(c family.Coordinates, m family.Model) family.Model {
	if c == nil || m == nil {
		return m
	}
	return c.Project(m)
}

func expand(c family.Coordinates, m family.Model) family.Model {
	if c == nil {
		return m
	}
	return c.Expand(m)
}
