package tensorio

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/store"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio/internal/codec"
	"github.com/cpd/cpd/tensorio/internal/cpz"
	"github.com/cpd/cpd/tensorio/internal/netcdf"
)

// Region is a part of a store's variable.
type Region struct {
	Var *store.Var
	// Ranges has the indices of each mode, or is nil for all.
	Ranges []tensor.Range
	// Dropped lists modes of one index that the file leaves out.
	Dropped []int
}

// complete checks the region, and gives it ranges of its own, with no step of 0.
func (r *Region) complete() error {
	if r.Var == nil {
		return fmt.Errorf("%w: a region has no variable", tensor.ErrOption)
	}
	shape := r.Var.Info().Shape
	if r.Ranges = slices.Clone(r.Ranges); r.Ranges == nil {
		r.Ranges = tensor.Whole(shape)
	}
	bad := len(r.Ranges) != len(shape) || slices.ContainsFunc(r.Dropped, func(k int) bool { return k < 0 || k >= len(shape) || r.Ranges[k].Count != 1 })
	for k := 0; k < len(shape) && !bad; k++ {
		own := &r.Ranges[k]
		if own.Step = cmp.Or(own.Step, 1); own.Count == 1 {
			own.Step = 1
		}
		last := float64(own.From) + float64(own.Count-1)*float64(own.Step) // an int could overflow
		bad = own.Count < 1 || own.From < 0 || own.From >= shape[k] || last < 0 || last >= float64(shape[k])
	}
	if bad {
		return fmt.Errorf("%w: the ranges %v, without the modes %v, are no region of the shape %v", tensor.ErrShape, r.Ranges, r.Dropped, shape)
	}
	return nil
}

func (r Region) isBox() bool {
	return !slices.ContainsFunc(r.Ranges, func(own tensor.Range) bool { return own.Step != 1 })
}

// counts is the shape with the dropped modes, which change no entry's place.
func (r Region) counts() (counts []int) {
	for _, own := range r.Ranges {
		counts = append(counts, own.Count)
	}
	return counts
}

func (r Region) shape() []int { return withoutModes(r.counts(), r.Dropped) }

func withoutModes[E any](all []E, dropped []int) (kept []E) {
	for k, item := range all {
		if !slices.Contains(dropped, k) {
			kept = append(kept, item)
		}
	}
	return kept
}

func (r Region) netcdfArray(ctx context.Context) netcdf.Array {
	info := r.Var.Info()
	axes := cpz.Axes(info.Variable)
	for k, a := range axes {
		axes[k].Labels, axes[k].Values = pickRange(a.Labels, r.Ranges[k]), pickRange(a.Values, r.Ranges[k])
	}
	a := netcdf.Array{
		About: netcdf.About{Quantity: cpz.Quantity(info.Variable)}, Shape: r.shape(), Axes: withoutModes(axes, r.Dropped),
		Min: info.Min, Max: info.Max, Error: info.Achieved.AbsError, Gaps: info.Missing > 0,
	}
	a.Scan = func(visit func([]float64)) error {
		return cpz.Damaged(r.walk(ctx, store.Route{ColumnMajor: info.ColumnMajor}, func(entries []float64, _ codec.Box) error {
			visit(entries)
			return nil
		}))
	}
	return a
}

// pickRange returns the items in a range, or nil for nil.
func pickRange[E any](items []E, r tensor.Range) (picked []E) {
	for i := 0; items != nil && i < r.Count; i++ {
		picked = append(picked, items[r.At(i)])
	}
	return picked
}

// walkBox visits a region without steps, in boxes whose indices count from its start.
func walkBox[F store.Float](ctx context.Context, r Region, route store.Route, visit func([]F, codec.Box) error) error {
	for _, own := range r.Ranges {
		route.Box.From, route.Box.Size = append(route.Box.From, own.From), append(route.Box.Size, own.Count)
	}
	return store.Walk(ctx, r.Var, route, func(entries []F, b store.Box) error {
		first := slices.Clone(b.From)
		for k := range first {
			first[k] -= route.Box.From[k]
		}
		return visit(entries, codec.Box{First: first, Shape: b.Size})
	})
}

// walk is walkBox for any region. One with steps is read in row-major blocks that are thick in every mode, so that few share a tile.
func (r Region) walk(ctx context.Context, route store.Route, visit func([]float64, codec.Box) error) error {
	if r.isBox() {
		return walkBox(ctx, r, route, visit)
	}
	const blockEntries = 1 << 22
	counts, block := r.counts(), r.counts()
	for num.Entries(block) > blockEntries {
		thickest, last := 0, len(block)-1
		for k, n := range block {
			if k == last {
				n /= 16 // long rows take fewer writes
			}
			if n > block[thickest] {
				thickest = k
			}
		}
		if block[thickest] == 1 {
			thickest = last
		}
		block[thickest] = num.CeilDiv(block[thickest], 2)
	}
	grid := make([]int, len(block))
	for k := range grid {
		grid[k] = num.CeilDiv(counts[k], block[k])
	}
	query, entries := r.Var.Query(), make([]float64, num.Product(block))
	for i := route.Share; i < num.Product(grid); i += max(route.Shares, 1) {
		b, ranges := codec.Box{First: num.Unravel(i, grid), Shape: make([]int, len(grid))}, slices.Clone(r.Ranges)
		for k := range grid {
			b.First[k] *= block[k]
			b.Shape[k] = min(block[k], counts[k]-b.First[k])
			ranges[k].From, ranges[k].Count = ranges[k].At(b.First[k]), b.Shape[k]
		}
		part := entries[:num.Product(b.Shape)]
		if err := cmp.Or(ctx.Err(), query.Region(part, ranges...)); err != nil {
			return err
		}
		if err := visit(part, b); err != nil {
			return err
		}
	}
	return nil
}
