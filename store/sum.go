package store

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// Sum adds up a box along some modes, leaving out NaN. dst is row-major over the other modes. A sum of no entries is NaN.
// It works on the tiles' cores where it can, so it differs from the sum of the expanded entries by their rounding.
func (v *Var) Sum(ctx context.Context, dst []float64, b Box, modes ...int) error {
	return v.reduce(ctx, dst, b, modes, false)
}

// Mean is [Var.Sum] over the number of entries that are not NaN.
func (v *Var) Mean(ctx context.Context, dst []float64, b Box, modes ...int) error {
	return v.reduce(ctx, dst, b, modes, true)
}

func (v *Var) reduce(ctx context.Context, dst []float64, b Box, modes []int, mean bool) error {
	box, err := v.storedBox(b)
	if err != nil {
		return err
	}
	along, size := make([]bool, len(box.Size)), slices.Clone(box.Size)
	for _, mode := range modes {
		k := storedMode(v.v.ColumnMajor, mode, len(along))
		if k < 0 || k >= len(along) || along[k] {
			return fmt.Errorf("%w: %v are not distinct modes of the shape %v", tensor.ErrShape, modes, v.v.Shape)
		}
		along[k], size[k] = true, 1
	}
	if len(dst) != num.Product(size) {
		return fmt.Errorf("%w: there are %d sums, and there is room for %d", tensor.ErrShape, num.Product(size), len(dst))
	}
	if s := &v.reader.settings; 8*int64(len(dst)) > s.MaxMemory/2 {
		return fmt.Errorf("%w: the counts of %d sums need more than half of %s (Options.MaxMemory)", tensor.ErrMemory, len(dst), num.FormatBytes(s.MaxMemory))
	}
	// Huge entries are added up in a larger unit, so that their mean does not overflow.
	unit := 0
	if v.v.stats.magnitude() > 0x1p900 {
		unit = 64
	}
	clear(dst)
	counts := make([]float64, len(dst))
	if box.entries() > 0 {
		if err := v.addUp(ctx, viewOf(dst, size, v.v.ColumnMajor), counts, box, along, unit); err != nil {
			return err
		}
	}
	for i, n := range counts {
		if n == 0 {
			dst[i] = math.NaN()
		} else if mean {
			dst[i] /= n
		}
	}
	kernels.Scale(dst, math.Ldexp(1, unit))
	return nil
}

// addUp adds the tiles' sums in a fixed order, so that the result does not depend on the threads.
func (v *Var) addUp(ctx context.Context, sums view[float64], counts []float64, box Box, along []bool, unit int) error {
	threads, cached := v.reader.settings.Threads, v.isSmall(box.entries())
	c := v.crew(ctx, threads, 2*threads, 8*int64(len(counts)))
	defer c.close()
	var free []*buffer
	err := v.eachPiece(box.ranges(), func(p piece) error {
		_, _, among := p.bounds()
		for k := range along {
			if along[k] {
				among.From[k], among.Size[k] = 0, 1
			}
		}
		into, n := new(buffer), among.entries()
		if err := c.admit(p, 3*16*int64(n)); err != nil { // for sums and counts that are being made, wait, or are being added
			return err
		}
		c.window = 2 * c.workers
		if last := len(free) - 1; last >= 0 {
			into, free = free[last], free[:last]
		}
		both := take[float64](into, 2*n)
		return c.add(p, func(d decoder) error { return d.sum(v, p, cached, both[:n], both[n:], along) }, func() error {
			if p.exponent != unit {
				rescale(both[:n], both[:n], p.exponent-unit)
			}
			to := sums.moved(wholeBox(among.Size), among)
			addBox(to.x[to.at:], to.strides, both[:n], among.Size)
			addBox(counts[to.at:], to.strides, both[n:], among.Size)
			free = append(free, into)
			return nil
		})
	})
	if err != nil {
		return err
	}
	return c.drain()
}

// addBox adds the packed entries of a box to those that are at some strides in dst.
func addBox(dst []float64, strides []int, src []float64, size []int) {
	switch step := len(src) / size[0]; {
	case step > 1:
		for i := range size[0] {
			addBox(dst[i*strides[0]:], strides[1:], src[i*step:][:step], size[1:])
		}
	case strides[0] == 1:
		kernels.Combine(dst[:len(src)], 1, dst[:len(src)], 1, src)
	default:
		for i, v := range src {
			dst[i*strides[0]] += v
		}
	}
}
