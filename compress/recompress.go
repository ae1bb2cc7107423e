package compress

import (
	"cmp"
	"context"
	"fmt"
	"math"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/compiled"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/screen"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/internal/data/slabs"
	"github.com/cpd/cpd/tensor"
)

// Recompress compresses a Tucker model further, on its core and without expanding it. The result keeps the
// model's mask, and stands for the same source: its error and Options.Tol are against that, and include what the model had lost.
//
// The error is exact for a model from [Dense] or [Stream]. For one with gaps or with non-negative factors, the
// two errors are added, which gives an upper bound. [Memory] for the core's shape is the estimate, beside a copy of the model.
func Recompress[T tensor.Scalar](ctx context.Context, t *tensor.Tucker[T], o *Options) (*Result[T], error) {
	return compiled.For[T](Recompress[T], recompressInstances)(ctx, t, o)
}

var recompressInstances = compiled.Pair{recompressModel[float64], recompressModel[complex128]}

func recompressModel[T tensor.Scalar](ctx context.Context, given *tensor.Tucker[T], o *Options) (*Result[T], error) {
	if err := given.Validate(); err != nil {
		return nil, err
	}
	if err := o.check(given.Shape()); err != nil {
		return nil, err
	}
	if o.NonNeg || o.Method == CrossApproximation {
		return nil, fmt.Errorf("%w: a non-negative model and a cross approximation need a tensor's entries; expand the Tucker model first", tensor.ErrOption)
	}
	if _, err := screen.Complete(given.Core.Data(), given.Ranks(), "a Tucker core"); err != nil {
		return nil, err
	}
	t := given.Orthonormal()
	_, lost, projection := data.SourceEnergy(t)
	own, norm := math.Sqrt(lost), t.SourceNorm
	if norm == 0 { // it is its own source
		var err error
		if norm, err = observedNorm(ctx, t, o); err != nil {
			return nil, err
		}
	}
	exact := t.Mask == nil && (own == 0 || projection && data.HasBases(given))
	onCore := *o
	if o.Tol > 0 {
		if o.Tol <= own {
			return nil, fmt.Errorf("%w: the tolerance (Options.Tol) is %.4g, and the model's error against its source is %.4g already; compress the source instead", tensor.ErrOption, o.Tol, own)
		}
		left := o.Tol - own
		if exact {
			left = math.Sqrt(left * (o.Tol + own))
		}
		if onCore.Tol = 0.99; left*norm < onCore.Tol*t.Core.Norm() {
			onCore.Tol = left * norm / t.Core.Norm()
		}
	}
	res, err := compressDense(ctx, t.Core, &onCore)
	if err != nil {
		return nil, err
	}
	model := res.Tucker
	inBases(nil, t.Factors, model)
	if res.ErrorIsBound = !exact; exact {
		model.Discarded = math.Hypot(own*norm, model.Discarded)
	} else {
		model.Discarded += own * norm
	}
	model.SourceNorm, model.Mask = norm, t.Mask.Clone()
	res.RelError = Difference{Norm: norm, Distance: model.Discarded}.RelError()
	res.Masked = maskedEntries(t)
	res.Missing = res.Masked
	return res, nil
}

// inBases turns a model of a core into one of the tensor that the core has some bases in.
func inBases[T tensor.Scalar](ws *work.Space, bases []tensor.Matrix[T], t *tensor.Tucker[T]) {
	for k, basis := range bases {
		factor := blas.NewMatrix[T](basis.Rows, t.Factors[k].Cols, nil)
		linalg.Product(ws, factor, basis, t.Factors[k])
		t.Factors[k] = factor
	}
}

func maskedEntries[T tensor.Scalar](t *tensor.Tucker[T]) (n int) {
	if t.Mask == nil {
		return 0
	}
	for _, missing := range t.Mask.Missing {
		if missing {
			n++
		}
	}
	return n * (num.Product(t.Shape()) / len(t.Mask.Missing))
}

// observedNorm is that of a model with orthonormal factors, outside its mask. With one, it takes a pass over the entries.
func observedNorm[T tensor.Scalar](ctx context.Context, t *tensor.Tucker[T], o *Options) (norm float64, err error) {
	if t.Mask == nil {
		return t.Core.Norm(), nil
	}
	src, err := slabs.OfModel(t)
	if err != nil {
		return 0, err
	}
	ws, call := work.Begin(ctx, o.Workspace, o.Threads)
	defer call.End()
	census, err := slabs.TakeCensus(ws, src, cmp.Or(o.MaxMemory, defaultMemory))
	if err != nil {
		return 0, err
	}
	return census.Norm, nil
}
