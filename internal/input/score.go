package input

import (
	"context"
	"fmt"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/screen"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data/sparse"
	"github.com/cpd/cpd/internal/family/cp"
	"github.com/cpd/cpd/internal/loss"
	"github.com/cpd/cpd/internal/plan"
	"github.com/cpd/cpd/tensor"
)

// Scorable is samples that can be placed in a model.
type Scorable[T num.Scalar] interface {
	Data[T]
	// Score fits one mode of a model to the samples.
	Score(ctx context.Context, p *plan.Plan, models cp.Family[T], m *tensor.CP[T], mode int) (*cp.Scores[T], error)
}

func (d *denseData[T]) Score(ctx context.Context, p *plan.Plan, models cp.Family[T], m *tensor.CP[T], mode int) (*cp.Scores[T], error) {
	if p.Loss.Likelihood != nil {
		listed, err := d.listed(p)
		if err != nil {
			return nil, err
		}
		return listed.Score(ctx, p, models, m, mode)
	}
	d, err := d.spread(ctx)
	if err != nil {
		return nil, err
	}
	samples, err := screen.Inspect(d.x.Data(), d.shape)
	if err != nil {
		return nil, err
	}
	ws, call := work.Begin(ctx, p.Workspace, p.Threads)
	defer call.End()
	return models.Score(ws, samples, d.weights, d.shape, m, mode)
}

func (s *sparseData[T]) Score(ctx context.Context, p *plan.Plan, models cp.Family[T], model *tensor.CP[T], mode int) (*cp.Scores[T], error) {
	m := any(model).(*tensor.CP[float64])
	ws, call := work.Begin(ctx, p.Workspace, p.Threads)
	defer call.End()
	entries, err := sparse.New(ws, s.x)
	if err != nil {
		return nil, err
	}
	var fit func(factors []tensor.Matrix[float64])
	if p.Loss.Likelihood != nil {
		if err := CheckRates(m, p.Loss); err != nil {
			return nil, err
		}
		problem, err := Likelihood[T](p.Loss, m.Rank()).On(entries, s.onlyListed)
		if err != nil {
			return nil, err
		}
		fit = func(factors []tensor.Matrix[float64]) { problem.FitMode(ws, factors, mode) }
	}
	scores, err := models.ScoreListed(ws, entries, s.onlyListed, m, mode, fit)
	return any(scores).(*cp.Scores[T]), err
}

// CheckRates refuses a model whose entries cannot be the rates or means of a likelihood.
func CheckRates[T num.Scalar](m *tensor.CP[T], l *loss.Loss) error {
	allowed := !num.IsComplex[T]() && slices.Min(m.Weights) >= 0
	for _, f := range m.Factors {
		for i := 0; allowed && i < f.Rows; i++ {
			allowed = slices.Min(num.Floats(f.Row(i))) >= 0
		}
	}
	if !allowed {
		return fmt.Errorf("%w: the %s loss needs a real model without negative entries", tensor.ErrOption, l.Name)
	}
	return nil
}
