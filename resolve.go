package cpd

import (
	"cmp"
	"fmt"
	"reflect"
	"slices"
	"sync"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/constraint"
	"github.com/cpd/cpd/internal/base/num"
	sets "github.com/cpd/cpd/internal/constraint"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/family/cp"
	"github.com/cpd/cpd/internal/optim"
	"github.com/cpd/cpd/internal/pipeline"
	"github.com/cpd/cpd/lapack"
	"github.com/cpd/cpd/solvers"
	"github.com/cpd/cpd/tensor"
)

// rules returns all of the options' constraints, for a model with so many modes.
func (o *Options) rules(order int) []constraint.Rule {
	nonNeg := o.NonNegModes
	if o.NonNeg {
		nonNeg = num.Range(order)
	}
	if len(nonNeg) == 0 {
		return o.Constraints
	}
	return append(slices.Clip(o.Constraints), constraint.On(constraint.NonNeg{}, nonNeg...))
}

// cpOptions checks the options, which may be nil, for CP models of a shape and rank.
func cpOptions[T tensor.Scalar](o *Options, shape []int, rank int) (pipeline.Options, cp.Family[T], error) {
	o = cmp.Or(o, new(Options))
	models := cp.Family[T]{Rank: rank}
	options, err := o.resolve(shape, rank, models.Choices(shape))
	if err == nil {
		models.Constraints, err = sets.FromRules[T](shape, rank, o.rules(len(shape)))
	}
	return options, models, err
}

// cpFit is cpOptions for a fit. It also returns the caller's start, or nil.
func cpFit[T tensor.Scalar](o *Options, shape []int, rank int) (pipeline.Options, cp.Family[T], *tensor.CP[T], error) {
	options, models, err := cpOptions[T](o, shape, rank)
	if err := cmp.Or(err, checkBackEnd[T]()); err != nil {
		return options, models, nil, err
	}
	start, err := givenStart[*tensor.CP[T]](o, shape, rank)
	return options, models, start, err
}

func checkBackEnd[T tensor.Scalar]() error {
	if num.IsComplex[T]() && !blas.Describe().Native {
		return lapack.ErrNeedsCgo
	}
	return nil
}

// resolve checks the options that every family has, which may be nil.
func (o *Options) resolve(shape []int, rank int, choices family.Choices) (pipeline.Options, error) {
	o = cmp.Or(o, new(Options))
	r := pipeline.Options{
		Settings: family.Settings{
			Rule: optim.Rule{Tol: o.Tol, MaxIterations: o.MaxIter}, Ridge: sets.Ridge{Strength: o.Ridge}, RetractHOSVD: o.Retraction == solvers.RetractHOSVD,
			Seed: o.Seed, Threads: o.Threads, MaxMemory: o.MaxMemory, Workspace: o.Workspace,
		},
		TargetError: o.TargetError, Method: named(string(o.Method)), Init: named(string(o.Init)), Starts: o.Starts,
		NoCompress: o.NoCompress, CoreShape: o.CoreShape, Masked: o.Masked, Report: oneAtATime(o.Progress),
	}
	r.Bound = choices.Ridge && !o.NoRidge && o.Ridge == 0 && r.Method == ""
	r.Weights, r.Huber, r.OnlyListed = o.Weights, o.Loss == Huber, o.Absent == AbsentMissing
	if o.Loss == Poisson || o.Loss == Bernoulli {
		r.Counts = string(o.Loss)
	}
	r.SampleMode, r.SplitHalf, r.NoVerdict = o.SampleMode, o.SplitHalf, o.NoVerdict
	var problem string
	switch {
	case len(shape) < 2:
		return r, fmt.Errorf("%w: %v has fewer than two modes", tensor.ErrShape, shape)
	case r.CoreShape != nil && (len(r.CoreShape) != len(shape) || slices.Min(r.CoreShape) < 1):
		return r, fmt.Errorf("%w: the core shape %v needs a positive size for each mode of %v", tensor.ErrRank, r.CoreShape, shape)
	case r.Method != "" && !slices.Contains(choices.Methods, r.Method):
		problem = fmt.Sprintf("no method %q; there are %q", r.Method, choices.Methods)
	case r.Init != "" && !slices.Contains(choices.Inits, r.Init):
		problem = fmt.Sprintf("no start %q; there are %q", r.Init, choices.Inits)
	case o.SampleMode < 0 || o.SampleMode >= len(shape):
		problem = fmt.Sprintf("the samples cannot be along mode %d, as the modes are 0 to %d", o.SampleMode, len(shape)-1)
	case o.Absent != "" && o.Absent != AbsentZero && o.Absent != AbsentMissing:
		problem = fmt.Sprintf("absent entries cannot be %q; they are %q or %q", o.Absent, AbsentZero, AbsentMissing)
	case o.Group != nil && o.Group.Size() > 1:
		problem = "only DecomposeSource shares its work among a group of processes"
	case r.Starts < 0:
		problem = fmt.Sprintf("%d starts", r.Starts)
	case o.Ridge != 0 && o.NoRidge:
		problem = "both a ridge and none"
	case o.Ridge != 0 && !choices.Ridge:
		problem = "this kind of model takes no ridge"
	case r.NoCompress && r.CoreShape != nil:
		problem = "a core shape without compression"
	}
	if problem != "" {
		return r, fmt.Errorf("%w: %s", tensor.ErrOption, problem)
	}
	ranges := solvers.Settings{Ridge: o.Ridge, Tol: o.Tol, MaxIter: o.MaxIter, TargetError: o.TargetError, Retraction: o.Retraction, Threads: o.Threads, MaxMemory: o.MaxMemory}
	return r, cmp.Or(solvers.CheckRank(shape, rank), ranges.Validate(), o.Loss.check())
}

// named returns the name of a method or a start, or nothing for Auto.
func named(name string) string {
	if name == Auto {
		return ""
	}
	return name
}

// oneAtATime keeps starts that run side by side from calling a progress hook at once.
func oneAtATime(progress func(Iteration)) func(pipeline.Iteration) {
	if progress == nil {
		return nil
	}
	var mu sync.Mutex
	return func(step pipeline.Iteration) {
		mu.Lock()
		defer mu.Unlock()
		progress(newIteration(step))
	}
}

// isNil reports whether a start is nil, or a nil pointer to any kind of model.
func isNil(start tensor.Any) bool {
	v := reflect.ValueOf(start)
	return start == nil || v.Kind() == reflect.Pointer && v.IsNil()
}

// model is what the checks ask of a start.
type model interface {
	tensor.Any
	Validate() error
	Rank() int
}

// givenStart returns Options.Start, or nil if there is none, as a model for the tensor.
func givenStart[M model](o *Options, shape []int, rank int) (none M, err error) {
	if o == nil || isNil(o.Start) {
		return none, nil
	}
	start, ok := o.Start.(M)
	if !ok {
		return none, fmt.Errorf("%w: the start is a %T, and must be a %T", tensor.ErrOption, o.Start, start)
	}
	if err := start.Validate(); err != nil {
		return none, fmt.Errorf("the start: %w", err)
	}
	if start.Rank() != rank || !slices.Equal(start.Shape(), shape) {
		return none, fmt.Errorf("%w: the start has shape %v and rank %d, not %v and %d", tensor.ErrShape, start.Shape(), start.Rank(), shape, rank)
	}
	return start, nil
}
