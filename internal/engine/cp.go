package engine

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/team"
	sets "github.com/cpd/cpd/internal/constraint"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/family/cp"
	"github.com/cpd/cpd/internal/input"
	"github.com/cpd/cpd/internal/loss"
	"github.com/cpd/cpd/internal/pipeline"
	"github.com/cpd/cpd/internal/plan"
	"github.com/cpd/cpd/internal/survey"
	"github.com/cpd/cpd/tensor"
)

// cpCall is a CP fit.
type cpCall[T num.Scalar] struct {
	plan   plan.Plan
	models cp.Family[T]
	x      input.Data[T]
	start  family.Model
	team   *team.Team // or nil
}

func prepareCP[T num.Scalar](ctx context.Context, r *Request, t *team.Team) (c *cpCall[T], err error) {
	c = &cpCall[T]{team: t}
	if c.x, err = cpData[T](r, t); err != nil {
		return nil, err
	}
	if err := c.planAt(ctx, r, r.Rank); err != nil {
		return nil, err
	}
	c.start, err = givenStart(r.Start, (*tensor.CP[T])(nil), c.x.Traits().Shape, r.Rank)
	return c, err
}

func cpData[T num.Scalar](r *Request, t *team.Team) (input.Data[T], error) {
	if r.Form == Streamed {
		src, _ := r.Data.(tensor.Source[T]) // nil is refused
		return input.OfSource(src, t)
	}
	x, err := validTensor[T](r.Data)
	if err != nil {
		return nil, err
	}
	return adapterOf(x, &r.Options)
}

// sourceMemory is the default limit for a source.
const sourceMemory = 1 << 30

// planAt sets the models of a rank, and their plan.
func (c *cpCall[T]) planAt(ctx context.Context, r *Request, rank int) (err error) {
	o, traits := r.Options, c.x.Traits()
	if r.Form == Streamed {
		o.MaxMemory = cmp.Or(o.MaxMemory, sourceMemory)
	}
	if c.models, err = cpModels[T](&o, traits.Shape, rank); err != nil {
		return err
	}
	choices := c.models.Choices(traits.Shape)
	if l := loss.Named(o.LossName); l != nil && l.Likelihood != nil {
		if !c.models.Constraints.OnlyNonNeg() {
			return fmt.Errorf("%w: under the %s loss factors are non-negative, with no other constraint", tensor.ErrOption, l.Name)
		}
		if !isNil(r.Start) && o.Starts <= 1 && slices.Contains(choices.Inits, o.Init) { // no start is made
			o.Init = ""
		}
		choices = input.Likelihood[T](l, rank).Choices(traits.Shape)
	}
	if c.plan, err = plan.New(ctx, &o, traits, &choices); err == nil && r.Form == CP && !num.IsComplex[T]() && c.models.Constraints.OnlyNonNeg() {
		c.plan.AllowPrior()
	}
	if err != nil || o.Method == "" || c.plan.Loss.Likelihood != nil {
		return err
	}
	return c.models.CheckMethod(o.Method, traits.Shape)
}

// cpModels checks a rank, and the options' constraints.
func cpModels[T num.Scalar](o *plan.Options, shape []int, rank int) (models cp.Family[T], err error) {
	models.Rank = rank
	if err := cmp.Or(plan.CheckShape(shape), family.CheckRank(shape, rank)); err != nil {
		return models, err
	}
	models.Constraints, err = sets.FromRules[T](shape, rank, o.AllConstraints(len(shape)))
	return models, err
}

func (c *cpCall[T]) checkMemory() error {
	_, err := survey.Admit(&c.plan, c.x, c.models.Rank, c.start != nil)
	return err
}

func (c *cpCall[T]) memory() int64 {
	f := c.x.Footprint(&c.plan, true)
	return peak(&c.plan, f, survey.FitBudget(&c.plan, f, c.x.Traits().Shape, c.models.Rank, c.start != nil))
}

func (c *cpCall[T]) run(ctx context.Context) (*pipeline.Result, error) {
	if c.team != nil {
		if err := input.RequireSameFit(c.team, &c.plan, c.models, c.start); err != nil {
			return nil, err
		}
	}
	return survey.Fit(ctx, &c.plan, c.models, c.x, c.start)
}

func (engine[T]) ChooseRank(ctx context.Context, r *Request) (*survey.Survey, error) {
	if r.Form == Parafac2 {
		return chooseParafac2Rank[T](ctx, r)
	}
	x, err := rankData[T](r)
	if err != nil {
		return nil, err
	}
	choice, err := survey.ChooseRank(ctx, x, r.Rank, func(rank int) (*plan.Plan, cp.Family[T], error) {
		c := &cpCall[T]{x: x}
		err := c.planAt(ctx, r, rank)
		return &c.plan, c.models, err
	})
	for i := 0; choice != nil && i < len(choice.Results); i++ {
		record[T](choice.Results[i], r)
	}
	return choice, err
}

// checkSurvey checks what any request to choose a rank must meet.
func checkSurvey(r *Request) error {
	if r.Rank < 0 {
		return fmt.Errorf("%w: the highest rank to try is %d", tensor.ErrRank, r.Rank)
	}
	if !isNil(r.Start) {
		return fmt.Errorf("%w: one start cannot serve several ranks", tensor.ErrOption)
	}
	return nil
}

// rankData checks a request to choose a CP rank, and returns its data.
func rankData[T num.Scalar](r *Request) (input.Data[T], error) {
	if err := checkSurvey(r); err != nil {
		return nil, err
	}
	if r.Form == Streamed && r.Group != nil && r.Group.Size() > 1 {
		return nil, fmt.Errorf("%w: a group of processes (Options.Group) cannot choose a rank", tensor.ErrOption)
	}
	x, err := cpData[T](r, nil)
	if err != nil {
		return nil, err
	}
	return x, cmp.Or(family.CheckRank(x.Traits().Shape, max(r.Rank, 1)), checkBackEnd[T]())
}
