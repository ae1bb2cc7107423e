// Package engine is the library's calls, compiled once for real and once for complex data. It
// checks a call, has it planned, and hands it to the stages.
//
// Go compiles generic code again in every package that instantiates it, and the solvers take many
// seconds. So no exported name here leads to an instance of theirs: tensors and models pass as
// interfaces, and [For] only looks up what this package has made. No exported name leads to a family
// or an adapter either, so that an edit of one leaves the packages above this one as they were compiled.
package engine

import (
	"cmp"
	"context"
	"errors"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/team"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/family/cp"
	"github.com/cpd/cpd/internal/family/symmetric"
	"github.com/cpd/cpd/internal/input"
	"github.com/cpd/cpd/internal/pipeline"
	"github.com/cpd/cpd/internal/plan"
	"github.com/cpd/cpd/internal/survey"
	"github.com/cpd/cpd/tensor"
)

// Engine makes the calls for one type of entry. Tensors and models are of that type, and package cpd documents the calls.
type Engine interface {
	// Fit decomposes. Validate returns the refusal that Fit would, as far as that is known without the work.
	Fit(ctx context.Context, r *Request) (*pipeline.Result, error)
	Validate(r *Request) error
	// ChooseRank takes the request's rank for the highest to try. Its form is CP or Parafac2.
	ChooseRank(ctx context.Context, r *Request) (*survey.Survey, error)
	Memory(o *plan.Options, shape []int, rank int) (int64, error)
	SymmetricMemory(o *plan.Options, dimension, order, rank int) (int64, error)
	// GapsMemory is the room that missing entries add to an uncompressed CP fit from so many given starts.
	GapsMemory(shape []int, rank, starts, threads int) int64
	// SystemMemory is that of a method's linear system, for the form CP or Symmetric.
	SystemMemory(form Form, method string, shape []int, rank int) int64
	// Names lists the methods and the starts of the form CP or Symmetric.
	Names(form Form) (methods, inits []string)
	// Needs names the first options that need all entries at once, and that rule out a sparse tensor.
	Needs(o *plan.Options) (entries, dense string)

	Score(ctx context.Context, o *plan.Options, samples, model tensor.Any, mode int) (*Scores, error)
	// NewScorer returns an *online.Scorer, and the shape of its samples.
	NewScorer(ctx context.Context, model tensor.Any, mode int, o *ScorerOptions) (scorer any, shape []int, err error)
	Update(ctx context.Context, slices, model tensor.Any, mode int, o *UpdateOptions) (*Updated, error)
	Remainder(ctx context.Context, x, model tensor.Any, mode int, o *UpdateOptions) (tensor.Any, error)

	// Open serves package solvers. It takes a dense, a Tucker or a symmetric tensor, and OpenSource a source.
	Open(x tensor.Any) (Opened, error)
	OpenSource(ctx context.Context, src tensor.Any, s *family.Settings) (Opened, error)
}

type engine[T num.Scalar] struct{}

var forReal, forComplex Engine = engine[float64]{}, engine[complex128]{}

// For returns the engine for a type of entry.
func For[T num.Scalar]() Engine {
	if num.IsComplex[T]() {
		return forComplex
	}
	return forReal
}

// Form is a kind of model, with the data that it is fitted to.
type Form int

// The forms, each with the type of its Request.Data.
const (
	CP        Form = iota // a tensor.Tensor
	Streamed              // a tensor.Source
	Symmetric             // a *tensor.Symmetric
	Blocks                // a tensor.Tensor
	Coupled               // a []Dataset
	Parafac2              // a []tensor.Matrix
)

// Dataset is an input.Dataset.
type Dataset struct {
	Tensor   tensor.Any
	Factors  []string
	Weight   float64
	AllTerms bool
}

// Request is a fit as a caller asks for it. Nothing of it has been checked.
type Request struct {
	plan.Options
	Form Form
	Data any
	Rank int
	// Ranks takes the place of Rank for block terms.
	Ranks [][]int
	// Start may be nil, or a nil pointer.
	Start tensor.Any
}

// call is a request that has been checked and planned.
type call interface {
	checkMemory() error
	run(ctx context.Context) (*pipeline.Result, error)
}

func (e engine[T]) prepare(ctx context.Context, r *Request, t *team.Team) (c call, err error) {
	switch r.Form {
	case Symmetric:
		c, err = prepareSymmetric[T](ctx, r)
	case Blocks:
		c, err = prepareBlocks[T](ctx, r)
	case Coupled:
		c, err = prepareCoupled[T](ctx, r)
	case Parafac2:
		c, err = prepareParafac2[T](ctx, r)
	default:
		c, err = prepareCP[T](ctx, r, t)
	}
	return c, cmp.Or(err, checkBackEnd[T]())
}

func (engine[T]) Names(form Form) (methods, inits []string) {
	if form == Symmetric {
		return symmetric.Methods(), symmetric.Inits()
	}
	return cp.Methods(), cp.Inits()
}

func (engine[T]) Needs(o *plan.Options) (entries, dense string) { return input.Needs(o) }

func (e engine[T]) Validate(r *Request) error {
	c, err := e.prepare(context.Background(), r, nil)
	if err != nil {
		return err
	}
	return c.checkMemory()
}

func (e engine[T]) Fit(ctx context.Context, r *Request) (*pipeline.Result, error) {
	if r.Form == Streamed && r.Group != nil && r.Group.Size() > 1 {
		return e.fitTogether(ctx, r)
	}
	return e.fit(ctx, r, nil)
}

func (e engine[T]) fit(ctx context.Context, r *Request, t *team.Team) (*pipeline.Result, error) {
	c, err := e.prepare(ctx, r, t)
	if err != nil {
		return nil, err
	}
	res, err := c.run(ctx)
	if r.Form == CP || r.Form == Streamed {
		record[T](res, r)
	}
	return res, err
}

// fitTogether plans within the team, so that a process which is refused tells the others.
func (e engine[T]) fitTogether(ctx context.Context, r *Request) (res *pipeline.Result, err error) {
	err = team.Run(ctx, r.Group, func(ctx context.Context, t *team.Team) (err error) {
		res, err = e.fit(ctx, r, t)
		return err
	})
	if err != nil && !errors.Is(err, context.Canceled) && !errors.Is(err, context.DeadlineExceeded) {
		return nil, err
	}
	return res, err
}
