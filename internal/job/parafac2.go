package job

import (
	"context"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// Parafac2 fits PARAFAC2 to the slices along mode 0. With no Rank, it chooses one.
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
	var reason string
	out, err := runFit(ctx, f, file, func(ctx context.Context) (*fitted[T], error) {
		res, why, err := decomposeSlices(ctx, matrices, f.Rank, &f.Options)
		if reason = why; res == nil {
			return nil, err
		}
		trimRows(file, res.Model.Shape()[1])
		return &fitted[T]{Report: &res.Report, typed: res, model: res.Model, weights: res.Model.Weights}, err
	})
	if err == nil {
		out.RankReason = f.spell(reason)
	}
	return out, err
}

// decomposeSlices is [cpd.DecomposeParafac2]. With rank 0 it takes the start's, or else chooses one and says why.
func decomposeSlices[T tensor.Scalar](ctx context.Context, matrices []tensor.Matrix[T], rank int, o *cpd.Options) (res *cpd.Parafac2Result[T], reason string, err error) {
	if start, ok := o.Start.(*tensor.Parafac2[T]); ok && rank == 0 {
		rank = start.Rank()
	}
	if rank != 0 {
		res, err = cpd.DecomposeParafac2(ctx, matrices, rank, o)
		return res, "", err
	}
	choice, err := cpd.ChooseParafac2Rank(ctx, matrices, 0, o)
	if choice == nil {
		return nil, "", err
	}
	if err == nil {
		res, err = cpd.DecomposeParafac2(ctx, matrices, choice.Rank, o)
	}
	if ctx.Err() != nil { // the survey's fit is finished
		res = choice.Fits[choice.Rank-1].Parafac2Result
	}
	return res, choice.Reason, err
}

// trimRows cuts the axis of mode 1 to so many rows, as the last may have been padding in every slice.
func trimRows(file *tensorio.File, rows int) {
	if file.Axes != nil {
		a := &file.Axes[1]
		a.Labels, a.Values = a.Labels[:min(rows, len(a.Labels))], a.Values[:min(rows, len(a.Values))]
	}
}
