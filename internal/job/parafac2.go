package job

import (
	"context"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// Parafac2 fits PARAFAC2 to the slices along mode 0.
type Parafac2 struct{ Fitting }

// Run runs the job.
func (p *Parafac2) Run(ctx context.Context) (*FitResult, error) {
	if err := p.begin(TuckerExtensions); err != nil {
		return nil, err
	}
	p.Read.Ragged = true
	file, err := readFor(p.memory, p.Inputs, &p.Read)
	if err != nil {
		return nil, err
	}
	switch x := file.Value.(type) {
	case *tensor.Dense[float64]:
		return fitParafac2(ctx, &p.Fitting, file, x)
	case *tensor.Dense[complex128]:
		return fitParafac2(ctx, &p.Fitting, file, x)
	}
	return nil, errNotDense
}

func fitParafac2[T tensor.Scalar](ctx context.Context, f *Fitting, file *tensorio.File, x *tensor.Dense[T]) (*FitResult, error) {
	matrices, err := x.Slices()
	if err != nil {
		return nil, err
	}
	return runFit(ctx, f, file, func(ctx context.Context) (*fitted[T], error) {
		res, err := cpd.DecomposeParafac2(ctx, matrices, f.Rank, &f.Options)
		if res == nil {
			return nil, err
		}
		if rows := res.Model.Shape()[1]; file.Axes != nil { // the last rows may have been padding in every slice
			a := &file.Axes[1]
			a.Labels, a.Values = a.Labels[:min(rows, len(a.Labels))], a.Values[:min(rows, len(a.Values))]
		}
		return &fitted[T]{Report: &res.Report, typed: res, model: res.Model, weights: res.Model.Weights}, err
	})
}
