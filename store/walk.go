package store

import (
	"context"
	"fmt"
	"slices"

	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/tensor"
)

// Route says what a [Walk] visits.
type Route struct {
	Box Box
	// ColumnMajor asks for entries whose first index runs fastest. The variable's own layout is the faster.
	ColumnMajor bool
	// Unless Shares is zero, the sections are dealt out to so many walkers, and this is number Share, from 0.
	Share, Shares int
}

// Walk decodes each tile of a box once, on several threads, in bounded memory. It shows visit boxes that
// cover it, on the caller's goroutine and in a fixed order. The entries last until visit returns.
// The boxes are long in the mode that runs fastest in the store, so that they can be written in long runs.
func Walk[F Float](ctx context.Context, v *Var, route Route, visit func(entries []F, b Box) error) error {
	const mostBytes = 96 << 20 // of the boxes that are being filled or visited
	box, err := v.storedBox(route.Box)
	if err != nil {
		return err
	}
	shares := max(route.Shares, 1)
	if route.Shares < 0 || route.Share < 0 || route.Share >= shares {
		return fmt.Errorf("%w: there is no share %d of %d", tensor.ErrOption, route.Share, route.Shares)
	}
	if box.entries() == 0 {
		return nil
	}
	s := &v.reader.settings
	w := &walk[F]{v: v, box: box, reversed: route.ColumnMajor != v.v.ColumnMajor, visit: visit, room: min(mostBytes, s.MaxMemory/4)}
	w.crew = v.crew(ctx, s.Threads, tilesAhead, w.room)
	defer w.crew.close()
	ranges, sections := box.ranges(), 0
	_ = v.v.eachSection(ranges, func(*extent, int) error { sections++; return nil })
	first, end := work.Portion(sections, shares, route.Share)
	i := -1
	err = v.v.eachSection(ranges, func(e *extent, number int) error {
		if i++; i < first || i >= end {
			return nil
		}
		next, err := v.section(e, number)
		if err != nil {
			return err
		}
		return w.join(next)
	})
	if err == nil {
		err = w.sweep()
	}
	if err != nil {
		return err
	}
	return w.crew.drain()
}

// walk joins neighbouring sections in a row along the last mode, and cuts that into bands along the first.
type walk[F Float] struct {
	v        *Var
	box      Box
	reversed bool
	visit    func([]F, Box) error
	crew     *crew

	row    []*section
	span   Box // of the row
	height int // of its bands, which cut no tile

	room, bytes int64 // for the buffers, and what they take
	free        []*buffer
	busy        int
}

// bytesOf returns the size of a band of some height in a box.
func (w *walk[F]) bytesOf(span Box, height int) int64 {
	b := span.meet(w.box)
	b.Size[0] = min(b.Size[0], height)
	return int64(b.entries()) * entryBytes(isSingle[F]())
}

// join adds a section to the row, or else sweeps that and begins the next.
func (w *walk[F]) join(s *section) error {
	if err := w.crew.admit(piece{section: s}, 0); err != nil {
		return err
	}
	if last := len(s.From) - 1; w.row != nil && last > 0 && s.From[last] == w.span.end(last) &&
		slices.Equal(s.From[:last], w.span.From[:last]) && slices.Equal(s.Size[:last], w.span.Size[:last]) {
		span, height := w.span.clone(), w.height
		for height%s.side[0] != 0 && height < s.Size[0] {
			height += w.height
		}
		if span.Size[last] += s.Size[last]; w.bytesOf(span, height) <= w.room {
			w.row, w.span, w.height = append(w.row, s), span, height
			return nil
		}
	}
	err := w.sweep()
	w.row, w.span, w.height = []*section{s}, s.Box, s.side[0]
	return err
}

// sweep queues the bands of the row. One that is too large for the memory is walked tile by tile.
func (w *walk[F]) sweep() error {
	if w.row == nil {
		return nil
	}
	bands := w.row[0].grid
	if w.bytesOf(w.span, w.height) <= w.room {
		side := slices.Clone(w.span.Size)
		side[0] = min(side[0], w.height)
		bands = regularGrid(w.span, side)
	}
	return bands.each(w.box.ranges(), func(number int) error { return w.band(bands.cell(number).meet(w.box)) })
}

func (w *walk[F]) band(b Box) error {
	into, err := w.buffer(b)
	if err != nil {
		return err
	}
	w.bytes -= into.bytes()
	dst, ranges := viewOf(take[F](into, b.entries()), b.Size, w.reversed), b.ranges()
	w.bytes += into.bytes()
	for _, s := range w.row {
		err := s.each(ranges, func(number int) error {
			p := piece{s, number, ranges}
			return w.crew.add(p, func(d decoder) error { return d.expand(w.v, p, false, dst) }, nil)
		})
		if err != nil {
			return err
		}
	}
	return w.crew.queue.add(func(int) error { return nil }, func() error {
		w.free, w.busy = append(w.free, into), w.busy-1
		return w.visit(dst.x, b.stored(w.v.v.ColumnMajor))
	})
}

// buffer waits until there is room for a band. With one more band than workers, all are busy during a visit.
func (w *walk[F]) buffer(b Box) (*buffer, error) {
	need := w.bytesOf(b, b.Size[0])
	for {
		if i := slices.IndexFunc(w.free, func(f *buffer) bool { return f.bytes() >= need }); i >= 0 {
			into := w.free[i]
			w.free, w.busy = slices.Delete(w.free, i, i+1), w.busy+1
			return into, nil
		}
		for _, small := range w.free {
			w.bytes -= small.bytes()
		}
		if w.free = nil; w.busy == 0 || w.busy <= w.crew.workers && w.bytes+need <= w.room {
			w.busy++
			return new(buffer), nil
		}
		if err := w.crew.finishOldest(); err != nil {
			return nil, err
		}
	}
}
