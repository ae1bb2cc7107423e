package compress

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/compiled"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data/slabs"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// DenseWithGaps is [Dense] for a tensor whose NaN entries, in any pattern, are missing. The
// norm, the error and a tolerance are over the others. Gaps that are the same all along a mode,
// as land is in ocean data, become the model's Mask. The model predicts the rest.
//
// If there are gaps, it works on a copy, and Method and Order have no effect.
// A non-negative model has no mask, and a cross approximation allows no gaps.
func DenseWithGaps[T tensor.Scalar](ctx context.Context, x *tensor.Dense[T], o *Options) (*Result[T], error) {
	return compiled.For[T](DenseWithGaps[T], denseWithGapsInstances)(ctx, x, o)
}

var denseWithGapsInstances = compiled.Pair{denseWithGaps[float64], denseWithGaps[complex128]}

func denseWithGaps[T tensor.Scalar](ctx context.Context, x *tensor.Dense[T], o *Options) (*Result[T], error) {
	res, err := compressDense(ctx, x, o)
	hasGaps := errors.Is(err, tensor.ErrNotFinite) || errors.Is(err, tensor.ErrMemory) && slices.ContainsFunc(num.Floats(x.Data()), math.IsNaN)
	if !hasGaps || o.NonNeg || o.Method == CrossApproximation {
		return res, err
	}
	quiet := *o
	quiet.Progress = nil
	p := &passes[T]{src: inMemory[T]{x}, shape: x.Shape(), o: &quiet}
	s, err := p.survey(ctx)
	if err != nil {
		return nil, err
	}
	if o.MaxMemory > 0 && p.completionNeed(s, likelyRanks) > o.MaxMemory {
		return nil, o.refusal(p.completionNeed(s, anyRanks), o.MaxMemory)
	}
	return p.complete(ctx, s)
}

// StreamWithGaps is [Stream] for a source whose NaN entries are missing. One that fits in the memory
// limit is compressed as by [DenseWithGaps]. In a larger one, gaps that are the same all along some
// mode take four more passes. Any others need Options.Ranks, and some tens of passes. Both take a single process.
func StreamWithGaps[T tensor.Scalar](ctx context.Context, src tensor.Source[T], o *Options) (*Result[T], error) {
	return compiled.For[T](StreamWithGaps[T], streamWithGapsInstances)(ctx, src, o)
}

var streamWithGapsInstances = compiled.Pair{streamWithGaps[float64], streamWithGaps[complex128]}

func streamWithGaps[T tensor.Scalar](ctx context.Context, src tensor.Source[T], o *Options) (*Result[T], error) {
	if checkStream(src, o) != nil || o.Method == CrossApproximation {
		return compressStream(ctx, src, o)
	}
	if o.Group != nil && o.Group.Size() > 1 {
		res, err := compressStream(ctx, src, o)
		if errors.Is(err, tensor.ErrNotFinite) {
			err = fmt.Errorf("%w; only a single process can compress a tensor with missing entries", err)
		}
		return res, err
	}
	ws, call := work.Begin(ctx, o.Workspace, o.Threads) // one workspace serves all steps
	defer call.End()
	limited := *o
	limited.Workspace, o = ws, &limited
	limited.MaxMemory = cmp.Or(o.MaxMemory, defaultMemory)
	p := &passes[T]{src: src, shape: slabs.Stored(src.ColumnMajor(), src.Shape()), o: &limited}
	gaps, err := p.startsWithGaps(ctx)
	if err != nil {
		return nil, err
	}
	var refusal error // its advice holds only if there are no gaps
	if !gaps {
		res, err := compressStream(ctx, src, o)
		if errors.Is(err, tensor.ErrMemory) {
			refusal = err
		} else if !errors.Is(err, tensor.ErrNotFinite) {
			return res, err
		}
	}
	s, err := p.survey(ctx)
	if err != nil || s.missing == 0 && refusal != nil {
		return nil, cmp.Or(err, refusal)
	}
	var res *Result[T]
	need := p.completionNeed(s, likelyRanks)
	if need <= limited.MaxMemory {
		res, err = p.complete(ctx, s)
		p.count++
	}
	switch {
	case need <= limited.MaxMemory && !errors.Is(err, tensor.ErrMemory):
	case p.sketchServes(s):
		res, err = p.streamMasked(ctx, s)
	case o.Ranks != nil:
		res, err = p.streamInRounds(ctx, s)
	case err == nil:
		err = fmt.Errorf("%w: %d of the %d missing entries are not in a mask that stays the same along a mode, so in slabs the tensor can be compressed only to given ranks (Options.Ranks); compressing it in memory needs %s, and the limit is %s",
			tensor.ErrMemory, s.missing-s.masked, s.missing, num.FormatBytes(p.completionNeed(s, anyRanks)), num.FormatBytes(limited.MaxMemory))
	}
	if err != nil {
		return nil, err
	}
	res.Passes = p.count
	return res, nil
}

// startsWithGaps looks at the first entries, which mostly saves a pass that would only find a NaN.
func (p *passes[T]) startsWithGaps(ctx context.Context) (bool, error) {
	c := p.cut()
	c.Height = max(min(c.Height, boxEntries/c.Size()), 1)
	head := make([]T, c.Height*c.Size())
	err := slabs.ReadBlock(ctx, p.src, head, c, 0, c.Height)
	return slices.ContainsFunc(num.Floats(head), math.IsNaN), err
}

// storedOptions returns the options with their modes in the order of storage, and no order of truncation.
func (p *passes[T]) storedOptions() Options {
	return Options{Ranks: slabs.Stored(p.src.ColumnMajor(), p.o.Ranks), Tol: p.o.Tol, Seed: p.o.Seed, Threads: p.o.Threads, Workspace: p.o.Workspace}
}

// completionNeed is the memory of complete, for ranks of some share of their modes.
func (p *passes[T]) completionNeed(s survey, share float64) int64 {
	o := p.storedOptions()
	return completionMemory[T](p.shape, s.missing, &o, share)
}

// completionMemory is that of a completion under valid options, with a mask.
func completionMemory[T tensor.Scalar](shape []int, missing int, o *Options, share float64) int64 {
	at := Options{Ranks: o.Ranks, Threads: o.Threads, Workspace: o.Workspace}
	if o.Ranks == nil { // they grow, and the core is compressed again on the way
		for _, n := range shape {
			at.Ranks = append(at.Ranks, int(math.Ceil(share*float64(n))))
		}
	}
	growing, _ := estimateMemory[T](shape, &at)
	at.Method = HOOI
	sweeping, _ := estimateMemory[T](shape, &at)
	return max(growing, sweeping) + completionBytes[T](num.Product(shape), missing) + int64(num.Product(shape))
}

// complete reads the source into memory, and fits its observed entries.
func (p *passes[T]) complete(ctx context.Context, s survey) (*Result[T], error) {
	ws, call := work.Begin(ctx, p.o.Workspace, p.o.Threads)
	defer call.End()
	work.Trim(ws)
	x, err := tensor.New[T](p.shape...)
	if err != nil {
		return nil, err
	}
	_, exponent := math.Frexp(s.norm)
	for at := 0; at < len(x.Data()); at += boxEntries {
		part := x.Data()[at:min(at+boxEntries, len(x.Data()))]
		if err := cmp.Or(ctx.Err(), slabs.ReadBlock(ctx, p.src, part, slabs.Cut{Shape: p.shape, To: len(p.shape)}, at, len(part))); err != nil {
			return nil, err
		}
		scaleByPowerOfTwo(num.Floats(part), -exponent)
	}
	o := p.storedOptions()
	if p.o.MaxMemory > 0 {
		o.MaxMemory = p.o.MaxMemory - completionBytes[T](len(x.Data()), s.missing)
	}
	c, err := newCompletion(ws, x, s.missing, s.mask, o)
	if err != nil {
		return nil, err
	}
	res, err := c.fit()
	if errors.Is(err, tensor.ErrMemory) {
		return nil, p.o.refusal(p.completionNeed(s, anyRanks), p.o.MaxMemory)
	} else if err != nil {
		return nil, err
	}
	scaleByPowerOfTwo(num.Floats(res.Tucker.Core.Data()), exponent)
	for _, values := range res.SingularValues {
		scaleByPowerOfTwo(values, exponent)
	}
	res.Tucker, err = asStored(p.src.ColumnMajor(), res.Tucker)
	if err != nil {
		return nil, err
	}
	res.SingularValues, res.Order = slabs.Stored(p.src.ColumnMajor(), res.SingularValues), nil
	res.Warnings, res.Findings = nil, nil
	res.warn((&job[T]{Options: *p.o}).loweredRanks(res.Tucker.Ranks())...)
	p.describe(res, s, math.Ldexp(c.distance, exponent))
	return res, nil
}

// describe gives a result its mask, and its error over the observed entries.
func (p *passes[T]) describe(res *Result[T], s survey, distance float64) {
	res.Tucker.Mask, res.Tucker.SourceNorm, res.Tucker.Discarded = s.mask.asMask(p.src.ColumnMajor()), s.norm, distance
	res.RelError, res.Missing, res.Masked = Difference{Norm: s.norm, Distance: distance}.RelError(), s.missing, s.masked
	res.warn(s.findings...)
	if observed := num.Product(p.shape) - s.missing; s.missing > s.masked && !determines(res.Tucker, observed) {
		res.warn(finding.New(finding.TooFewEntries, "the model has %d parameters for %d observed entries, so its predictions of the missing ones may be poor", parameters(res.Tucker), observed))
	}
}

func parameters[T tensor.Scalar](t *tensor.Tucker[T]) int {
	count := len(t.Core.Data())
	for _, f := range t.Factors {
		count += f.Cols * (f.Rows - f.Cols)
	}
	return count
}

// determines reports whether so many entries are enough for a model to predict others.
func determines[T tensor.Scalar](t *tensor.Tucker[T], observed int) bool {
	return 2*parameters(t) <= observed
}

// scaleByPowerOfTwo takes two steps, as the power itself may be out of range.
func scaleByPowerOfTwo(x []float64, exponent int) {
	kernels.Scale(x, math.Ldexp(1, exponent/2))
	kernels.Scale(x, math.Ldexp(1, exponent-exponent/2))
}
