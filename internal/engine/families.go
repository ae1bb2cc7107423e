package engine

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/family/blocks"
	"github.com/cpd/cpd/internal/family/coupled"
	"github.com/cpd/cpd/internal/family/parafac2"
	"github.com/cpd/cpd/internal/family/symmetric"
	"github.com/cpd/cpd/internal/input"
	"github.com/cpd/cpd/internal/pipeline"
	"github.com/cpd/cpd/internal/plan"
	"github.com/cpd/cpd/internal/survey"
	"github.com/cpd/cpd/tensor"
)

// familyCall is a fit of another family than CP, which is one run of the pipeline.
type familyCall struct {
	plan  plan.Plan
	open  pipeline.Opener
	start family.Model
	shape []int
	terms int
	// need returns about the most bytes that the fit takes, and those of its input.
	need func(*plan.Plan) (need, input float64)
}

func (c *familyCall) memory() int64 {
	need, _ := c.need(&c.plan)
	return input.Bytes(need)
}

func (c *familyCall) checkMemory() error {
	need, given := c.need(&c.plan)
	err := c.plan.CheckMemory(input.Bytes(need), input.Bytes(given), c.shape, c.terms)
	if err != nil {
		c.plan.ForgoRivals()
		if less, _ := c.need(&c.plan); plan.SavesMuch(need, less) && input.Bytes(less) <= c.plan.MemoryLimit(input.Bytes(given)) {
			return nil
		}
	}
	return err
}

func (c *familyCall) run(ctx context.Context) (*pipeline.Result, error) {
	if err := c.checkMemory(); err != nil {
		return nil, err
	}
	return pipeline.Run(ctx, &c.plan, c.open, c.start)
}

// newFamilyCall plans the fit of so many terms, and checks that a start is of the same type as like.
func newFamilyCall(ctx context.Context, r *Request, open pipeline.Opener, traits plan.Traits, choices family.Choices, like model, terms int) (c *familyCall, err error) {
	c = &familyCall{open: open, shape: traits.Shape, terms: terms}
	if c.plan, err = plan.New(ctx, &r.Options, traits, &choices); err != nil {
		return nil, err
	}
	c.start, err = givenStart(r.Start, like, traits.Shape, terms)
	return c, err
}

func prepareSymmetric[T num.Scalar](ctx context.Context, r *Request) (*familyCall, error) {
	x := r.Data.(*tensor.Symmetric[T])
	if err := x.Validate(); err != nil {
		return nil, err
	}
	if start, ok := r.Start.(*tensor.SymmetricCP[T]); ok && start != nil && start.Validate() != nil {
		return nil, fmt.Errorf("%w: the start must be a valid %T", tensor.ErrOption, start)
	}
	data := input.Symmetric[T]{X: x, Models: symmetric.Family[T]{Rank: r.Rank, Dimension: x.Dimension()}}
	if err := family.CheckRank(x.Shape(), r.Rank); err != nil {
		return nil, err
	}
	c, err := newFamilyCall(ctx, r, data.Open, data.Traits(), data.Models.Choices(x.Shape()), (*tensor.SymmetricCP[T])(nil), r.Rank)
	if err != nil {
		return nil, err
	}
	c.need = func(p *plan.Plan) (float64, float64) {
		return float64(input.SymmetricMemory(p, data.Models, x.Shape())), float64(num.Size[T](float64(len(x.Data()))))
	}
	return c, symmetric.CheckCore(r.CoreShape)
}

func prepareBlocks[T num.Scalar](ctx context.Context, r *Request) (*familyCall, error) {
	x, err := cpData[T](r, nil)
	if err != nil {
		return nil, err
	}
	models, lowered, err := blocks.New[T](x.Traits().Shape, r.Ranks)
	if err := cmp.Or(err, family.CheckRank(x.Traits().Shape, len(r.Ranks))); err != nil {
		return nil, err
	}
	data, unable := input.Blocks(x, models, lowered)
	c, err := newFamilyCall(ctx, r, data, x.Traits(), blocks.Choices(), (*tensor.Blocks[T])(nil), len(r.Ranks))
	if err := cmp.Or(err, unable); err != nil {
		return nil, err
	}
	c.need = func(p *plan.Plan) (float64, float64) {
		return input.BlocksMemory(p, x, models), x.Footprint(p, false).Input()
	}
	if start, ok := c.start.(*tensor.Blocks[T]); ok && !slices.EqualFunc(start.Terms, models.Ranks, func(t *tensor.Tucker[T], r []int) bool { return slices.Equal(t.Ranks(), r) }) {
		return nil, fmt.Errorf("%w: the start's blocks do not have the ranks %v", tensor.ErrShape, models.Ranks)
	}
	return c, nil
}

func prepareCoupled[T num.Scalar](ctx context.Context, r *Request) (*familyCall, error) {
	var data []input.Dataset
	for _, set := range r.Data.([]Dataset) {
		data = append(data, input.Dataset(set))
	}
	shapes, names, err := checkSets[T](data)
	if err != nil {
		return nil, err
	}
	shape := slices.Concat(shapes...)
	models, err := coupled.New[T](shapes, names, r.Rank, r.AllConstraints(len(shape)))
	if err != nil {
		return nil, err
	}
	choices := models.Choices(shape)
	c, err := newFamilyCall(ctx, r, input.Coupled(data, models), plan.Traits{Kind: input.SetsKind, Shape: shape}, choices, (*tensor.Coupled[T])(nil), r.Rank)
	if err != nil {
		return nil, err
	}
	c.need = func(p *plan.Plan) (float64, float64) { return input.CoupledMemory(p, data, models, shape) }
	if start, ok := c.start.(*tensor.Coupled[T]); ok {
		if !slices.EqualFunc(start.Parts, shapes, func(part *tensor.CP[T], shape []int) bool { return len(part.Factors) == len(shape) }) {
			return nil, fmt.Errorf("%w: the parts of the start do not have the shapes %v", tensor.ErrShape, shapes)
		}
		c.start = models.Given(start)
	}
	return c, models.CheckMethod(cmp.Or(r.Method, choices.Method))
}

// checkSets returns the shape of each data set, and the names of its factors.
func checkSets[T num.Scalar](data []input.Dataset) (shapes [][]int, names [][]string, err error) {
	if len(data) == 0 {
		return nil, nil, fmt.Errorf("%w: there is no data set", tensor.ErrShape)
	}
	for i, set := range data {
		switch _, err := validTensor[T](set.Tensor); {
		case err != nil:
			return nil, nil, fmt.Errorf("data set %d: %w", i, err)
		case len(set.Tensor.Shape()) < 2:
			return nil, nil, fmt.Errorf("%w: data set %d has fewer than two modes; pass a vector as a matrix of one column", tensor.ErrShape, i)
		case set.Weight < 0 || !num.Finite(set.Weight):
			return nil, nil, fmt.Errorf("%w: data set %d has the weight %v, which must be finite and not negative", tensor.ErrOption, i, set.Weight)
		}
		shapes, names = append(shapes, set.Tensor.Shape()), append(names, set.Factors)
	}
	return shapes, names, nil
}

func prepareParafac2[T num.Scalar](ctx context.Context, r *Request) (*familyCall, error) {
	matrices := r.Data.([]tensor.Matrix[T])
	shape, err := parafac2.Shape(matrices)
	if err != nil {
		return nil, err
	}
	models, err := parafac2.New[T](r.Rank, r.NonNeg, r.NonNegModes)
	if err := cmp.Or(family.CheckRank(shape, r.Rank), err); err != nil {
		return nil, err
	}
	data := input.Parafac2[T]{Slices: matrices, Models: models}
	c, err := newFamilyCall(ctx, r, data.Open, plan.Traits{Kind: input.SlicesKind, Shape: shape}, models.Choices(shape), (*tensor.Parafac2[T])(nil), r.Rank)
	if err != nil {
		return nil, err
	}
	c.need = func(p *plan.Plan) (float64, float64) { return data.Memory(p, shape) }
	start, given := c.start.(*tensor.Parafac2[T])
	for i := 0; given && i < len(matrices); i++ {
		if rows := start.Profiles[i].Rows; rows != matrices[i].Rows {
			return nil, fmt.Errorf("%w: the start has %d rows in slice %d, not %d", tensor.ErrShape, rows, i, matrices[i].Rows)
		}
	}
	return c, models.CheckCore(r.CoreShape, shape)
}

func chooseParafac2Rank[T num.Scalar](ctx context.Context, r *Request) (*survey.Survey, error) {
	if err := cmp.Or(checkSurvey(r), checkBackEnd[T]()); err != nil {
		return nil, err
	}
	return survey.ChooseParafac2Rank(ctx, r.Data.([]tensor.Matrix[T]), r.Rank, func(rank int) (_ *plan.Plan, models parafac2.Family[T], err error) {
		at := *r
		at.Rank = rank
		c, err := prepareParafac2[T](ctx, &at)
		if err != nil {
			return nil, models, err
		}
		models, err = parafac2.New[T](rank, r.NonNeg, r.NonNegModes)
		return &c.plan, models, err
	})
}
