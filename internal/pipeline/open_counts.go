package pipeline

import (
	"cmp"
	"context"
	"fmt"
	"math"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/internal/data/sparse"
	"github.com/cpd/cpd/internal/family/counts"
	"github.com/cpd/cpd/internal/family/cp"
	"github.com/cpd/cpd/tensor"
)

// fitCounts fits by a likelihood. The result's error is that of least squares, as ever.
func fitCounts(ctx context.Context, o Options, squares cp.Family[float64], x *tensor.Sparse, start *realModel) (*Result[realModel], error) {
	if !squares.Constraints.Entrywise() || squares.Constraints.Tied() != nil || o.Ridge.Strength > 0 || o.CoreShape != nil || o.TargetError > 0 {
		return nil, fmt.Errorf("%w: under the %s loss factors are non-negative, with no other constraint, ridge, core or target error", tensor.ErrOption, o.Counts)
	}
	models := o.countModels(squares.Rank)
	o.Bound = false
	var problem *counts.Problem
	var entries *sparse.Tensor
	res, err := decompose(ctx, &job[realModel]{o, models, start}, func(o *Options) (in *cpInput[float64], err error) {
		entries, err = sparse.New(o.Workspace, x)
		if err == nil {
			problem, err = models.On(entries, o.OnlyListed)
		}
		if err != nil {
			return nil, err
		}
		in = listedInput(o, models, problem, entries, o.OnlyListed)
		in.assess = problem.Assess
		return in, nil
	})
	if res == nil {
		return nil, err
	}
	res.Deviance, res.likelihoodError = num.Abs2(res.RelError)*problem.NullDeviance(), res.RelError
	var plain data.Tensor[float64] = entries
	if o.OnlyListed {
		plain = entries.OnlyListed()
	}
	res.RelError = math.Sqrt(plain.Residual(work.New(1), res.Model.Weights, res.Model.Factors)) / cmp.Or(entries.Norm, 1)
	return res, err
}

func (o *Options) countModels(rank int) counts.Family {
	return counts.Family{Family: cp.Family[float64]{Rank: rank}, Bernoulli: o.bernoulli()}
}
