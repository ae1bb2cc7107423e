// Package slabs reads a source in blocks that fit in memory, while the
// previous block is being worked on.
package slabs

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/screen"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// Stored returns a list with an item for each mode in the order in which a
// source stores the modes, or back again.
func Stored[E any](columnMajor bool, items []E) []E {
	if items = slices.Clone(items); columnMajor {
		slices.Reverse(items)
	}
	return items
}

// Shape checks a source, and returns its shape as stored.
func Shape[T num.Scalar](src tensor.Source[T]) ([]int, error) {
	if src == nil {
		return nil, fmt.Errorf("%w: the source is nil", tensor.ErrShape)
	}
	shape := src.Shape()
	if n, ok := num.CheckedProduct(shape...); !ok || n == 0 || len(shape) < 2 {
		return nil, fmt.Errorf("%w: %v needs two modes or more, and entries that can be addressed", tensor.ErrShape, shape)
	}
	return Stored(src.ColumnMajor(), shape), nil
}

// Cut says how a tensor is cut. A slab is all entries with the same indices in
// the modes [From, To), which count as one; a block is Height slabs in a row.
type Cut struct {
	Shape    []int
	From, To int
	Height   int
}

// Count is the number of slabs.
func (c Cut) Count() int { return num.Product(c.Shape[c.From:c.To]) }

// Size is the number of entries in a slab.
func (c Cut) Size() int { return num.Product(c.Shape) / c.Count() }

// runs is the number of contiguous pieces in a block.
func (c Cut) runs() int { return num.Product(c.Shape[:c.From]) }

// BlockShape is the shape of a block of n slabs, from the shape of the whole
// tensor or of a projection of it. It has as many modes.
func (c Cut) BlockShape(shape []int, n int) []int {
	block := slices.Clone(shape)
	num.Fill(block[c.From:c.To], 1)
	block[c.From] = n
	return block
}

// Fit sets the height for blocks of at most the given entries, and reports
// whether one slab fits. Blocks stay small where reads are long anyway.
func (c *Cut) Fit(entries int) bool {
	const enough, longRun = 1 << 21, 1 << 13
	c.Height = min(c.Count(), min(entries, max(enough, longRun*c.runs(), c.Size()))/c.Size())
	return c.Height > 0
}

// Cost is the time of a pass, relative to that of one long read.
func (c Cut) Cost() float64 {
	const entriesPerSeek = 1500
	return 1 + entriesPerSeek*float64(c.runs())/float64(c.Height*c.Size())
}

// Reader makes passes over the slabs [First, End) of a source.
type Reader[T num.Scalar] struct {
	Cut
	Source     tensor.Source[T]
	First, End int
	Exponent   int // entries are divided by 2 to this power
	// Progress, which may be nil, is told the share of the pass that is done.
	Progress func(done float64)
}

// Read fills dst with n slabs from the given one on.
func (r *Reader[T]) Read(ctx context.Context, dst []T, first, n int) error {
	if err := ReadBlock(ctx, r.Source, dst, r.Cut, first, n); err != nil {
		return err
	}
	for parts, i := num.Floats(dst), 0; r.Exponent != 0 && i < len(parts); i++ {
		parts[i] = math.Ldexp(parts[i], -r.Exponent)
	}
	return nil
}

// Each shows visit the blocks in order, until an error. Scratch memory that
// visit takes is released after it.
func (r *Reader[T]) Each(ws *work.Space, visit func(block []T, first, n int) error) error {
	defer work.Scope(ws).End()
	if r.First == r.End {
		return work.Err(ws)
	}
	ctx, height := work.Context(ws), min(r.Height, r.End-r.First)
	current, next := work.Slice[T](ws, height*r.Size()), work.Slice[T](ws, height*r.Size())
	err := r.Read(ctx, current, r.First, height)
	for first := r.First; first < r.End && err == nil; first += height {
		n, ahead := min(height, r.End-first), min(height, r.End-first-height)
		err = whileReading(func() error {
			if ahead <= 0 {
				return nil
			}
			return r.Read(ctx, next[:ahead*r.Size()], first+height, ahead)
		}, func() error {
			defer work.Scope(ws).End()
			return visit(current[:n*r.Size()], first, n)
		})
		err = cmp.Or(err, work.Err(ws))
		current, next = next, current
		if r.Progress != nil {
			r.Progress(float64(first+n-r.First) / float64(r.End-r.First))
		}
	}
	return err
}

// whileReading runs read beside use, and returns when both have ended.
func whileReading(read, use func() error) (err error) {
	var reading work.Task
	var readErr error
	reading.Start(func() { readErr = read() })
	defer func() {
		reading.Wait()
		err = cmp.Or(err, readErr)
	}()
	return use()
}

// Screen returns the norm of the slabs, or names an entry that is not finite.
func (r *Reader[T]) Screen(ws *work.Space) (norm float64, err error) {
	err = r.Each(ws, func(block []T, first, n int) error {
		if norm = math.Hypot(norm, kernels.Norm(block)); num.Finite(norm) {
			return nil
		}
		bad := screen.FirstNotFinite(block)
		if bad < 0 {
			return fmt.Errorf("%w: the norm of the tensor overflows", tensor.ErrNotFinite)
		}
		inner := r.Size() / r.runs()
		index := num.Unravel((bad/(n*inner)*r.Count()+first)*inner+bad%(n*inner), r.Shape)
		return fmt.Errorf("%w: %v at index %v, and a tensor that is read in slabs needs every entry",
			tensor.ErrNotFinite, block[bad], Stored(r.Source.ColumnMajor(), index))
	})
	return norm, err
}

// Rescale sets the exponent so that a tensor of the given norm is safe to
// square, and returns the norm that it then has.
func (r *Reader[T]) Rescale(norm float64) float64 {
	if norm > 0 && !screen.InRange(norm*norm) {
		norm, r.Exponent = math.Frexp(norm)
	}
	return norm
}
