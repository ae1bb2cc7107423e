package compress

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// Zeros under a mask would make a cliff at its edge, on which most of the ranks would be spent.
// Sums of slices along a mode in which the mask is fixed have that same mask, and a few of them fit in
// memory. Their completion shows how the data goes on under it, and each slice is filled with the mix of
// those that fits it best. Whatever the filling, the error over the observed entries is at most that over all.

// streamMasked compresses a source whose only gaps are its mask's.
func (p *passes[T]) streamMasked(ctx context.Context, s survey) (*Result[T], error) {
	filled := &filledSource[T]{Source: p.src, shape: p.shape, ws: work.New(1)}
	added, err := filled.learn(ctx, p, s)
	if err != nil {
		return nil, err
	}
	o := *p.o
	o.Tol /= math.Sqrt(1 + added)
	res, err := p.compressFilled(ctx, s, filled, o)
	if err != nil {
		return nil, err
	}
	d, err := p.compare(ctx, res.Tucker)
	if err != nil {
		return nil, err
	}
	if filled.model == nil {
		res.warn(finding.New(finding.LowMemory, "the memory limit holds too few slices to continue the data under its mask, so zeros stood there; the error is exact, but a higher limit would give a better model"))
	}
	p.describe(res, s, d.Distance)
	return res, nil
}

// compressFilled compresses a source with its gaps filled, in what that leaves of the limit.
func (p *passes[T]) compressFilled(ctx context.Context, s survey, filled *filledSource[T], o Options) (*Result[T], error) {
	if before := p.count; p.o.Progress != nil {
		o.Progress = func(pass int, done float64) { p.o.Progress(before+pass, done) }
	}
	o.MaxMemory = max(o.MaxMemory-filled.bytes(o.MaxMemory)-int64(len(s.mask.seen)), 1)
	work.Trim(o.Workspace)
	res, err := compressStream(ctx, filled, &o)
	if errors.Is(err, tensor.ErrMemory) {
		return nil, fmt.Errorf("%w: with its gaps, the tensor cannot be compressed so finely in slabs under this limit; compressing it in memory needs %s, and the limit is %s",
			tensor.ErrMemory, num.FormatBytes(p.completionNeed(s, anyRanks)), num.FormatBytes(p.o.MaxMemory))
	} else if err != nil {
		return nil, err
	}
	p.count += res.Passes
	return res, nil
}

// sketchServes reports whether the gaps are a mask, and for given ranks, whether memory holds enough sums for their leading directions.
func (p *passes[T]) sketchServes(s survey) bool {
	if s.masked == 0 || s.masked < s.missing {
		return false
	}
	const enough = 12
	mode, shape := p.sketchShape(s)
	return p.o.Ranks == nil || shape[mode] >= min(p.shape[mode], p.storedOptions().Ranks[mode], enough)
}

// sketchShape returns the longest mode along which the mask is fixed, and the
// shape of as many sums along it as are of use and fit. That may be none.
func (p *passes[T]) sketchShape(s survey) (mode int, shape []int) {
	const mostSums, likelyRank = 48, 32
	mode = slices.Index(s.mask.shape, 1)
	for k, n := range p.shape {
		if s.mask.shape[k] == 1 && n > p.shape[mode] {
			mode = k
		}
	}
	n, o := p.shape[mode], p.storedOptions()
	shape = withSize(p.shape, mode, min(n, mostSums))
	if o.Ranks != nil {
		shape[mode] = min(n, o.Ranks[mode]+oversampling)
	} else {
		o.Ranks, o.Tol = slices.Repeat([]int{likelyRank}, len(shape)), 0
	}
	for ; shape[mode] > 0; shape[mode]-- {
		need, _ := estimateMemory[T](shape, &o) // the options have been checked
		if need+completionBytes[T](num.Product(shape), s.missing/n*shape[mode]) <= p.o.MaxMemory {
			break
		}
	}
	return mode, shape
}

// sketch adds each slice, with a random sign, to one of the sums, which it scales by a power of two.
func (p *passes[T]) sketch(ctx context.Context, mode int, shape []int, exponent int) (*tensor.Dense[T], error) {
	ws, call := work.Begin(ctx, p.o.Workspace, p.o.Threads)
	defer call.End()
	work.Trim(ws)
	sums, err := tensor.New[T](shape...)
	if err != nil {
		return nil, err
	}
	signs, rng, last := make([]T, p.shape[mode]), num.NewRand(p.o.Seed, 0), len(shape)-1
	for i := range signs {
		signs[i] = num.From[T](float64(2*rng.IntN(2) - 1))
	}
	err = p.each(ws, func(b box, x []T) error {
		b.eachRow(func(offset int, index []int) {
			row, at := x[offset:][:b.shape[last]], foldedOffset(index, shape)
			if mode != last {
				dst := sums.Data()[at:][:len(row)]
				kernels.Combine(dst, 1, dst, signs[index[mode]], row)
				return
			}
			dst := sums.Data()[at-index[last]%shape[last]:][:shape[last]]
			for i, v := range row {
				dst[(index[last]+i)%len(dst)] += signs[index[last]+i] * v
			}
		})
		return nil
	})
	scaleByPowerOfTwo(num.Floats(sums.Data()), -exponent)
	return sums, err
}

// completedSketch returns a model of the sums, or nil if memory allows none.
func (p *passes[T]) completedSketch(ctx context.Context, s survey, mode int, shape []int, exponent int) (*tensor.Tucker[T], error) {
	sums, err := p.sketch(ctx, mode, shape, exponent)
	if err != nil {
		return nil, err
	}
	ws, call := work.Begin(ctx, p.o.Workspace, p.o.Threads)
	defer call.End()
	o, missing := p.storedOptions(), s.missing/p.shape[mode]*shape[mode]
	o.MaxMemory = p.o.MaxMemory - completionBytes[T](len(sums.Data()), missing)
	c, err := newCompletion(ws, sums, missing, s.mask, o)
	if err != nil {
		return nil, err
	}
	if _, err := c.fit(); err != nil && !errors.Is(err, tensor.ErrMemory) {
		return nil, err
	}
	return c.model, nil
}
