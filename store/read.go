package store

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/cpd/cpd/tensor"
)

// tilesAhead is how many tiles a call may have queued.
const tilesAhead = 1024

// Read fills dst with a box, in row-major order, on several threads. A small box goes through
// the cache. Reading a variable that is not [Info.Single] as float32 rounds it beyond its target.
func Read[F Float](ctx context.Context, v *Var, dst []F, b Box) error {
	box, err := v.storedBox(b)
	if err != nil {
		return err
	}
	if len(dst) != box.entries() {
		return fmt.Errorf("%w: the box has %d entries, and there is room for %d", tensor.ErrShape, box.entries(), len(dst))
	}
	if len(dst) == 0 {
		return nil
	}
	return v.expand(ctx, viewOf(dst, box.Size, v.v.ColumnMajor), box.ranges(), v.isSmall(len(dst)), v.reader.settings.Threads, 0)
}

// isSmall reports whether a read of so many entries should go through the cache. A larger one would only empty it.
func (v *Var) isSmall(entries int) bool { return int64(entries) <= max(v.reader.settings.Cache/64, 1) }

// expand fills a view with the entries of some ranges. The caller holds so many bytes of the memory itself.
func (v *Var) expand(ctx context.Context, dst any, ranges []tensor.Range, cached bool, threads int, own int64) error {
	c := v.crew(ctx, threads, tilesAhead, own)
	defer c.close()
	err := v.eachPiece(ranges, func(p piece) error {
		return c.add(p, func(d decoder) error { return d.expand(v, p, cached, dst) }, nil)
	})
	if err != nil {
		return err
	}
	return c.drain()
}

// Query reads entries, fibres and regions through the reader's cache.
func (v *Var) Query() *tensor.Query[float64] {
	q, _ := tensor.NewSourceQuery[float64](v.Source()) // it refuses only shapes that no variable has
	return q
}

// ReadRegion implements [tensor.RegionReader].
func (s *Source) ReadRegion(dst []float64, ranges []tensor.Range) error {
	v := s.v
	ranges, size := stored(v.v.ColumnMajor, ranges), make([]int, len(ranges))
	for k, r := range ranges {
		size[k] = r.Count
	}
	to := viewOf(dst, size, v.v.ColumnMajor)
	for k, r := range ranges {
		if r.Step < 0 {
			ranges[k] = tensor.Range{From: r.At(r.Count - 1), Count: r.Count, Step: -r.Step}
			to.at, to.strides[k] = to.at+(r.Count-1)*to.strides[k], -to.strides[k]
		}
	}
	return v.expand(context.Background(), to, ranges, v.isSmall(len(dst)), 1, 0)
}

// ReadEntries implements [tensor.RegionReader]. It takes the entries tile by tile, so that a small cache will do.
func (s *Source) ReadEntries(dst []float64, indices []int) error {
	const atOnce = 1 << 18 // entries that are sorted together
	v, order := s.v, len(s.v.v.shape)
	ranges, to := make([]tensor.Range, order), view[float64]{dst, 0, slices.Repeat([]int{1}, order)}
	aim := func(e int) {
		for k, i := range indices[e*order:][:order] {
			ranges[storedMode(v.v.ColumnMajor, k, order)] = tensor.Range{From: i, Count: 1, Step: 1}
		}
	}
	type wanted struct {
		section       *section
		number, entry int
	}
	c := v.crew(context.Background(), 1, 1, 0)
	defer c.close()
	batch := make([]wanted, 0, min(len(dst), atOnce))
	for first := 0; first < len(dst); first, batch = first+atOnce, batch[:0] {
		for e := first; e < min(first+atOnce, len(dst)); e++ {
			aim(e)
			if err := v.eachPiece(ranges, func(p piece) error { batch = append(batch, wanted{p.section, p.number, e}); return nil }); err != nil {
				return err
			}
		}
		slices.SortFunc(batch, func(a, b wanted) int { return cmp.Compare(a.section.offsets[a.number], b.section.offsets[b.number]) })
		for _, w := range batch {
			aim(w.entry)
			p := piece{w.section, w.number, ranges}
			to.at = w.entry
			if err := c.add(p, func(d decoder) error { return d.expand(v, p, true, to) }, nil); err != nil {
				return err
			}
		}
	}
	return nil
}
