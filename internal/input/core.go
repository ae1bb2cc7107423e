package input

import (
	"errors"
	"math"

	"github.com/cpd/cpd/compress"
	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/internal/data/tucker"
	"github.com/cpd/cpd/internal/data/weighted"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/family/cp"
	"github.com/cpd/cpd/internal/pipeline"
	"github.com/cpd/cpd/internal/plan"
	"github.com/cpd/cpd/tensor"
)

// compression returns the options for a core of the given shape.
func compression(p *plan.Plan, shape []int) *compress.Options {
	c := work.Keep(p.Workspace, compress.Options{Ranks: shape, Method: compress.STHOSVD, AllowSingle: true, Seed: p.Seed, Threads: p.Threads, Workspace: p.Workspace})
	if p.Sketches() { // the short cuts of compress.Auto, however small the tensor
		c.Method = compress.Randomized
	}
	return c
}

// compressor returns a Tucker approximation of the working tensor with a core of the given shape.
type compressor[T num.Scalar] func(shape []int) (*compress.Result[T], error)

func compressorOf[T num.Scalar](p *plan.Plan, x *tensor.Dense[T]) compressor[T] {
	return func(shape []int) (*compress.Result[T], error) {
		return compress.Dense(work.Context(p.Workspace), x, compression(p, shape))
	}
}

// chooseCore gives an input its core, if the plan keeps one. narrow is a compression to little more than the rank.
func chooseCore[T num.Scalar](p *plan.Plan, models cp.Family[T], in *pipeline.Input, narrow *compress.Result[T], again compressor[T]) error {
	if family.IsMatrix(in.Shape) { // its leading singular vectors are the best fit
		return adoptCore(p, models, in, narrow)
	}
	wider := func() float64 { // than the plan has been admitted with
		return denseFootprint[T]{shape: in.Shape, gaps: in.Missing > 0, weights: in.Weighted}.Fit(p, models.Rank).Wider
	}
	tight := false
	res, structured, err := widenCore(p, in.Size, in.Core.Problem != nil, narrow, func(shape []int) (*compress.Result[T], error) {
		if tight = !in.Streamed && wider() > float64(p.Limit()); tight {
			return nil, tensor.ErrMemory
		}
		wide, err := again(shape)
		tight = errors.Is(err, tensor.ErrMemory)
		return wide, err
	})
	if err != nil {
		return err
	}
	if res == nil { // the starts are on the tensor itself, and as many at once as there is room for
		if spare := float64(p.Limit()) - wider(); spare >= 0 {
			each := stages[T]{Plan: p, shape: in.Shape, rank: models.Rank}.start(in.Shape, false, 1)
			in.MostAtOnce = int(min(max(spare/padded(each), 1), 1<<20))
			return nil
		}
		p.NoRoomForWideCore()
		res, tight = narrow, true
	}
	in.Structured = structured
	if tight {
		in.Findings = append(in.Findings, finding.New(finding.LowMemory,
			"the memory limit (Options.MaxMemory) holds only a narrow core, which may hide the best fit; a higher limit may give a better model"))
	}
	err = adoptCore(p, models, in, res)
	in.Core.Wide = structured && res != narrow
	return err
}

// widenCore returns the narrow compression, a wide one, or nil for none, as the plan says.
func widenCore[T num.Scalar](p *plan.Plan, size family.Size, inMemory bool, narrow *compress.Result[T], again compressor[T]) (_ *compress.Result[T], structured bool, _ error) {
	t := narrow.Tucker
	where, structured := p.ChooseCore(&plan.Spectrum{
		Shape: work.RowsOf(p.Workspace, t.Factors), Core: work.ShapeOf(p.Workspace, t.Core),
		Order: narrow.Order, SingularValues: narrow.SingularValues, Norm: t.SourceNorm, RelError: narrow.RelError,
	}, size, inMemory)
	switch where {
	case plan.NarrowCore:
		return narrow, false, nil
	case plan.NoCore:
		return nil, false, nil
	}
	wide, err := again(plan.Widened(t.Shape(), size.Terms))
	if errors.Is(err, tensor.ErrMemory) {
		p.NoRoomForWideCore()
		return narrow, structured, nil
	}
	if share := p.TrimShare(narrow.RelError * narrow.RelError); err == nil && share > 0 {
		wide, err = trim(p, wide, share)
	}
	if err == nil && structured && !p.KeepsWideCore(num.Entries(wide.Tucker.Ranks()), num.Entries(t.Shape())) {
		return narrow, true, nil
	}
	return wide, structured, err
}

// trim compresses a core further, for the given share of its source's squared norm.
func trim[T num.Scalar](p *plan.Plan, res *compress.Result[T], share float64) (*compress.Result[T], error) {
	return compressCore(p, res, &compress.Options{Tol: math.Sqrt(share)})
}

// compressCore compresses a compression's core, and returns that as one of its source.
func compressCore[T num.Scalar](p *plan.Plan, res *compress.Result[T], to *compress.Options) (*compress.Result[T], error) {
	to.Method, to.Workspace = compress.STHOSVD, p.Workspace
	inner, err := compress.Dense(work.Context(p.Workspace), res.Tucker.Core, to)
	if err != nil {
		return nil, err
	}
	inner.Tucker.Factors = linalg.Expand(p.Workspace, res.Tucker.Factors, inner.Tucker.Factors)
	inner.RelError = pipeline.EnergyAt(res.RelError).Outer(inner.RelError)
	return inner, nil
}

// adoptCore makes a compression of an input's working tensor its core.
func adoptCore[T num.Scalar](p *plan.Plan, models cp.Family[T], in *pipeline.Input, res *compress.Result[T]) (err error) {
	if p.CoreShape != nil {
		in.Findings = append(in.Findings, res.Findings...)
	}
	c := pipeline.Core{Shape: res.Tucker.Ranks(), Energy: pipeline.EnergyAt(res.RelError)}
	var x data.Tensor[T]
	if models.Constraints.Any() { // they are on the factors as the caller sees them
		x, err = tucker.New(res.Tucker.Orthonormal())
	} else {
		x, err = weighted.OpenIn(p.Workspace, res.Tucker.Core)
		c.Coordinates = work.Keep(p.Workspace, cp.Bases[T]{Space: p.Workspace, Matrices: res.Tucker.Factors})
	}
	c.Problem = work.Keep(p.Workspace, *models.On(x))
	in.CompressTo(c)
	return err
}
