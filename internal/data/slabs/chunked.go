package slabs

import (
	"context"
	"math"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensor"
)

// A source that is stored in compressed chunks or in many files has the methods
// of one or both of these interfaces. Their modes are in the order of storage.
type (
	blockReader[T num.Scalar] interface {
		ReadSlabs(ctx context.Context, dst []T, from, to, first, n int) error
	}
	rereader interface{ Rereads(from, to int) float64 }
)

// ReadBlock fills dst with n slabs of a cut, from the given one on.
func ReadBlock[T num.Scalar](ctx context.Context, src tensor.Source[T], dst []T, c Cut, first, n int) error {
	if blocks, ok := src.(blockReader[T]); ok {
		return blocks.ReadSlabs(ctx, dst, c.From, c.To, first, n)
	}
	runs, count := c.runs(), c.Count()
	inner := c.Size() / runs
	for run := range runs {
		if err := src.ReadAt(dst[run*n*inner:][:n*inner], (run*count+first)*inner); err != nil {
			return err
		}
	}
	return nil
}

// Rereads is how often a pass that cuts a source along the modes [from, to) reads each part of its file.
func Rereads(src tensor.Any, from, to int) float64 {
	if r, ok := src.(rereader); ok {
		return r.Rereads(from, to)
	}
	return 1
}

// Cheapest returns the cheapest cut of a source whose blocks have at most so many entries, and are boxes or lie in a row.
// The shape is as stored. The cost is the time of a pass, relative to that of one long read.
func Cheapest(src tensor.Any, shape []int, entries int) (best Cut, cost float64) {
	cost = math.Inf(1)
	for from := range shape {
		for to := from + 1; to <= len(shape) && (from == 0 || to == from+1); to++ {
			if c := (Cut{Shape: shape, From: from, To: to}); c.Fit(entries) {
				if own := c.Cost() * Rereads(src, from, to); own < cost {
					best, cost = c, own
				}
			}
		}
	}
	return best, cost
}
