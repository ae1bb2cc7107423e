package job

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// Coupled fits CP models that share a factor, one to each input.
type Coupled struct {
	Fitting
	// Share has the shared mode of each input, or is nil for mode 0 of all.
	Share []int
	// SetWeights has what multiplies each input's residuals, or is nil for one over its noise.
	SetWeights []float64
	// Vars names the array of each input, in place of Read.Var. It is used if there is one for each.
	Vars []string
}

// Part describes the fit of one input of [Coupled].
type Part struct {
	Input    string    `json:"input"`
	Shape    []int     `json:"shape"`
	RelError float64   `json:"rel_error"`
	Weight   float64   `json:"set_weight"`
	Weights  []float64 `json:"weights"`
	Present  []bool    `json:"present"`
	Missing  int       `json:"missing"`
}

// Run runs the job. The File of the result's Source has the axes of all inputs, and no value.
func (c *Coupled) Run(ctx context.Context) (*FitResult, error) {
	count := len(c.Inputs)
	if c.Share == nil {
		c.Share = make([]int, count)
	}
	if len(c.Share) != count || c.SetWeights != nil && len(c.SetWeights) != count {
		return nil, usagef("Job.Share and Job.SetWeights need an entry for each of the %d inputs", count)
	}
	if slices.Contains(c.SetWeights, 0) {
		return nil, usagef("Job.SetWeights must be positive; leave out an input that should not count")
	}
	if err := c.begin(TuckerExtensions); err != nil {
		return nil, err
	}
	values, all, err := c.readAll()
	if err != nil {
		return nil, c.withComputing(err)
	}
	followCalendar(all, &c.Options)
	if slices.ContainsFunc(values, isComplex) {
		return fitCoupled[complex128](ctx, c, values, all)
	}
	return fitCoupled[float64](ctx, c, values, all)
}

// asElements returns a tensor with elements of type T, which are complex if its own are.
func asElements[T tensor.Scalar](value tensor.Any) (tensor.Tensor[T], error) {
	re, ok := value.(*tensor.Dense[float64])
	if !ok || !num.IsComplex[T]() {
		return toFit[T](value)
	}
	x, err := tensor.New[T](re.Shape()...)
	for i := 0; err == nil && i < len(re.Data()); i++ {
		x.Data()[i] = num.From[T](re.Data()[i])
	}
	return x, err
}

func fitCoupled[T tensor.Scalar](ctx context.Context, c *Coupled, values []tensor.Any, all *tensorio.File) (*FitResult, error) {
	sets := make([]cpd.Dataset[T], len(values))
	for i, value := range values {
		x, err := asElements[T](value)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", c.Inputs[i], err)
		}
		sets[i] = cpd.Dataset[T]{Tensor: x, Factors: make([]string, len(x.Shape()))}
		sets[i].Factors[c.Share[i]] = "shared"
		if c.SetWeights != nil {
			sets[i].Weight = c.SetWeights[i]
		}
	}
	return runFit(ctx, &c.Fitting, all, func(ctx context.Context) (*fitted[T], error) {
		res, err := cpd.DecomposeCoupled(ctx, sets, c.Rank, &c.Options)
		if res == nil {
			return nil, err
		}
		fit := &fitted[T]{Report: &res.Report, typed: res, model: res.Model, weights: make([]float64, c.Rank)}
		for i, part := range res.Parts {
			m := res.Model.Parts[i]
			fit.own.Parts = append(fit.own.Parts, Part{c.Inputs[i], m.Shape(), part.RelError, part.Weight, m.Weights, part.Present, part.Missing})
			for r, weight := range m.Weights {
				fit.weights[r] = math.Hypot(fit.weights[r], part.Weight*weight)
			}
		}
		return fit, err
	})
}
