package cpd

import (
	"fmt"
	"slices"

	"github.com/cpd/cpd/internal/num"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/solvers"
	"github.com/cpd/cpd/tensor"
)

// Auto leaves the choice of a method or a start to the library. So does the
// empty string.
const Auto = "auto"

// Options tunes a decomposition. Nil, and the zero value of each field, are
// the best choice that we know.
type Options struct {
	// Method is the iteration. One that is named does all of the work, on the
	// core and in the refinement.
	Method solvers.Method
	// Init is how starts are made.
	Init solvers.Init
	// Start, a *tensor.CP of the tensor's shape and element type, is the first start.
	Start tensor.Any
	// Starts is the number of starts, of which the best fit is kept. By
	// default a named method or a given Start gets one; otherwise starts are
	// tried until the answer is confirmed.
	Starts int

	// MaxIter bounds the iterations of each start, and of the refinement.
	MaxIter int
	// Tol ends an iteration when a step lowers the squared error by less than
	// this fraction. The default is 1e-10.
	Tol float64
	// TargetError ends the fit as soon as the relative error is this small.
	TargetError float64
	Retraction  solvers.Retraction

	// NonNeg keeps every factor of a real model non-negative, and NonNegModes
	// only those of the listed modes, counted from 0. The methods are
	// solvers.ProjLM, which is then the default, and ALS, ALSLS and RALS.
	NonNeg      bool
	NonNegModes []int

	// NoCompress solves on the tensor itself.
	NoCompress bool
	// CoreShape is the shape to compress to. By default each mode keeps a
	// little more than the rank.
	CoreShape []int

	Seed uint64
	// Progress is called after every iteration. Calls do not overlap, but may
	// come from any goroutine.
	Progress func(Iteration)

	// Threads bounds the goroutines that compute at once; 0 follows the
	// workspace, or GOMAXPROCS.
	Threads int
	// MaxMemory bounds the bytes that a call needs beyond its input, which
	// [Memory] estimates. A call that needs more is refused at once. The default
	// is 4 GiB or four times the input, whichever is more.
	MaxMemory int64
	// Workspace is scratch memory to reuse between calls, one call at a time.
	Workspace *Workspace
}

// Workspace is scratch memory that is kept between calls. Its zero value is ready.
type Workspace = kernels.Workspace

// Phase is a stage of a decomposition.
type Phase string

// The phases that iterate.
const (
	Solving  Phase = "solve"  // from each start, on the core
	Refining Phase = "refine" // the best start, on the tensor itself
)

// Iteration is the state after one step.
type Iteration struct {
	Phase    Phase
	Start    int // from 0
	Number   int // within the phase and start, from 1
	RelError float64
}

// Result is a decomposition, and how far it can be trusted.
type Result[T tensor.Scalar] struct {
	// Model is canonical: see [tensor.CP.Canonicalize].
	Model *tensor.CP[T]
	Report
}

// Report says how good a model is, how far it can be trusted, and how it was found.
type Report struct {
	// RelError is ‖X − Model‖/‖X‖ for the caller's tensor, over its observed
	// entries. For a Tucker tensor that records its source, X is that source.
	RelError float64
	// ErrorIsBound reports that RelError is an upper bound, because the
	// tensor's source was not at hand and its record does not give it exactly.
	ErrorIsBound bool
	// Missing counts the entries that were NaN.
	Missing int

	// Condition is the condition number of the terms, +Inf if they are not
	// isolated, and 0 if the call was cancelled. See package diagnose.
	Condition float64
	// ObservedCondition is Condition for the observed entries alone. It is the
	// same unless gaps hide much of what tells the terms apart.
	ObservedCondition float64
	// TermConditions is each term's relative condition number, from ObservedCondition.
	TermConditions []float64
	// Warnings says in plain words why the terms or the fit should be doubted.
	Warnings []string

	Stop   solvers.Stop
	Method solvers.Method
	// CoreShape is the shape that was solved on, or nil without compression.
	CoreShape []int
	// Starts were tried, and Agreeing of them reached the best one's error.
	Starts, Agreeing int
	// Iterations counts the steps of all starts and of the refinement.
	Iterations int
	// History holds the steps of the best start and of the refinement.
	History []Iteration
}

// resolved returns a checked copy of the options, with Auto as the empty string.
func (o *Options) resolved(shape []int, rank int, of family) (Options, error) {
	var r Options
	if o != nil {
		r = *o
	}
	if r.Method == Auto {
		r.Method = ""
	}
	if r.Init == Auto {
		r.Init = ""
	}
	if r.NonNeg {
		r.NonNegModes = num.Range(len(shape))
	}
	var problem string
	switch {
	case len(shape) < 2:
		return r, fmt.Errorf("%w: %v has fewer than two modes", tensor.ErrShape, shape)
	case r.CoreShape != nil && (len(r.CoreShape) != len(shape) || slices.Min(r.CoreShape) < 1):
		return r, fmt.Errorf("%w: the core shape %v needs a positive size for each mode of %v", tensor.ErrRank, r.CoreShape, shape)
	case r.Method != "" && !slices.Contains(of.methods, r.Method):
		problem = fmt.Sprintf("no method %q; there are %q", r.Method, of.methods)
	case r.Init != "" && !slices.Contains(of.inits, r.Init):
		problem = fmt.Sprintf("no start %q; there are %q", r.Init, of.inits)
	case r.Starts < 0:
		problem = fmt.Sprintf("%d starts", r.Starts)
	case r.NoCompress && r.CoreShape != nil:
		problem = "a core shape without compression"
	}
	if problem != "" {
		return r, fmt.Errorf("%w: %s", tensor.ErrOption, problem)
	}
	if err := solvers.CheckRank(shape, rank); err != nil {
		return r, err
	}
	settings := r.settings()
	return r, settings.Validate()
}

func (o *Options) settings() solvers.Settings {
	return solvers.Settings{
		Tol: o.Tol, MaxIter: o.MaxIter, TargetError: o.TargetError, Retraction: o.Retraction, NonNegModes: o.NonNegModes,
		Seed: o.Seed, Threads: o.Threads, MaxMemory: o.MaxMemory, Workspace: o.Workspace,
	}
}

// givenStart returns Options.Start, which may be nil, as a model for the tensor.
func givenStart[T tensor.Scalar](o *Options, shape []int, rank int) (*tensor.CP[T], error) {
	if o.Start == nil {
		return nil, nil
	}
	start, ok := o.Start.(*tensor.CP[T])
	if !ok {
		return nil, fmt.Errorf("%w: the start is a %T, and must be a %T", tensor.ErrOption, o.Start, start)
	}
	if err := start.Validate(); err != nil {
		return nil, fmt.Errorf("the start: %w", err)
	}
	if start.Rank() != rank || !slices.Equal(start.Shape(), shape) {
		return nil, fmt.Errorf("%w: the start has shape %v and rank %d, not %v and %d", tensor.ErrShape, start.Shape(), start.Rank(), shape, rank)
	}
	return start, nil
}
