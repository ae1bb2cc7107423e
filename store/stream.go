package store

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/cpd/cpd/store/internal/simd"
	"github.com/cpd/cpd/store/internal/tile"
	"github.com/cpd/cpd/tensor"
)

// stream is a variable that a [Writer] appends to, with the slabs that wait to be coded.
type stream struct {
	v      *variable
	mode   int
	size   []int  // of the slabs that wait, or nil
	axes   []Axis // theirs
	depth  int    // the slabs that the buffer is laid out for
	buffer buffer
	slab   int64 // the bytes of one, or 0 if the stream keeps none
}

// streamOf returns the stream of an array's name, which may be a new one.
func (w *Writer) streamOf(a Array) (*stream, error) {
	if i := slices.IndexFunc(w.streams, func(s *stream) bool { return s.v.Name == a.Name }); i >= 0 {
		return w.streams[i], nil
	}
	if v := w.builder.find(a.Name); v != nil {
		return &stream{v: v}, nil
	}
	v, err := newVariable(a.Variable, a.Data.isSingle())
	return &stream{v: v}, err
}

// check reports slabs that do not continue the variable along a stored mode, with those that wait.
func (s *stream) check(mode int, a Array) error {
	v, shape, axes := s.v, slices.Clone(s.v.shape), stored(s.v.ColumnMajor, s.v.Axes)
	if s.size != nil {
		shape = slices.Clone(s.size)
		if shape[s.mode] += v.shape[s.mode]; v.isEmpty() {
			axes = s.axes
		}
	}
	if shape[0] == 0 {
		return nil
	}
	logical := storedMode(v.ColumnMajor, mode, len(a.Shape))
	if _, fits := (&variable{shape: shape}).next(mode, stored(v.ColumnMajor, a.Shape)); !fits {
		return fmt.Errorf("%w: slabs of the shape %v do not continue %v along mode %d", tensor.ErrShape, a.Shape, stored(v.ColumnMajor, shape), logical)
	}
	old, given := resized(axes, len(shape))[mode], resized(a.Axes, len(shape))[logical]
	switch {
	case a.Target != (Target{}) && a.Target != v.Target:
		return fmt.Errorf("%w: the slabs have the target %+v, and the variable keeps its own, %+v", tensor.ErrOption, a.Target, v.Target)
	case a.Units != "" && v.Units != "" && a.Units != v.Units:
		return fmt.Errorf("%w: the slabs are in %s, and the variable is in %s", tensor.ErrOption, quoted(a.Units), quoted(v.Units))
	case given.Units != "" && old.Units != "" && given.Units != old.Units:
		return fmt.Errorf("%w: the slabs' axis is in %s, and the variable's is in %s", tensor.ErrOption, quoted(given.Units), quoted(old.Units))
	case (len(old.Labels) > 0) != (len(given.Labels) > 0), (len(old.Values) > 0) != (len(given.Values) > 0):
		return fmt.Errorf("%w: the slabs must have labels and values along mode %d if the variable has them, and only then", tensor.ErrShape, logical)
	}
	return nil
}

// add keeps slabs for later, or codes them now if they are thick enough.
func (w *Writer) add(ctx context.Context, s *stream, mode int, a Array) error {
	if err := s.check(mode, a); err != nil {
		return err
	}
	size := stored(s.v.ColumnMajor, a.Shape)
	slab := int64(wholeBox(size).entries()/size[mode]) * entryBytes(s.v.single)
	depth := w.depthFor(s, mode, size, slab)
	keep := size[mode] < depth && a.Data.part == nil
	if s.size != nil && (!keep || mode != s.mode || s.size[mode]+size[mode] > s.depth) {
		if err := w.release(ctx, s); err != nil {
			return err
		}
	}
	if !keep {
		return w.builder.addArray(ctx, s.v, mode, a)
	}
	if s.size == nil {
		if err := w.makeRoom(ctx, s, slab); err != nil {
			return err
		}
		if s.buffer.bytes() > 2*slab*int64(depth) {
			s.buffer = buffer{}
		}
		s.mode, s.depth, s.slab = mode, depth, slab
	}
	if s.v.single {
		return keepSlabs[float32](ctx, w.builder, s, a)
	}
	return keepSlabs[float64](ctx, w.builder, s, a)
}

// depthFor returns how many slabs to keep: as many as a section of an endless array has, if there is room for so many of every stream.
func (w *Writer) depthFor(s *stream, mode int, size []int, slab int64) int {
	others := slices.Delete(slices.Clone(size), mode, mode+1)
	slices.Sort(others)
	entries := float64(largestSection)
	side := func() float64 { return math.Pow(entries, 1/float64(len(others)+1)) }
	for len(others) > 0 && float64(others[0]) < side() { // short modes stay whole
		entries, others = entries/float64(others[0]), others[1:]
	}
	return int(min(int64(side()), w.affordable(s, slab)))
}

// affordable returns how many slabs of every stream there is room for, given the bytes of one stream's.
func (w *Writer) affordable(s *stream, slab int64) int64 {
	for _, other := range w.streams {
		if other != s {
			slab += other.slab
		}
	}
	return (w.room - w.room/16) / slab // a buffer has some to spare
}

// makeRoom shrinks the buffers of the other streams to their shares.
func (w *Writer) makeRoom(ctx context.Context, s *stream, slab int64) error {
	depth := int(w.affordable(s, slab))
	for _, other := range w.streams {
		if other == s || other.depth <= depth {
			continue
		}
		if other.size != nil && other.size[other.mode] > depth {
			if err := w.release(ctx, other); err != nil {
				return err
			}
		}
		if other.v.single {
			shrink[float32](other, depth)
		} else {
			shrink[float64](other, depth)
		}
	}
	return nil
}

func shrink[F Float](s *stream, depth int) {
	old := *s
	if s.buffer, s.depth = (buffer{}), depth; s.size != nil {
		copyBox(waiting[F](s, s.size), waiting[F](&old, s.size), s.size)
	}
}

// waiting views a stream's buffer, for slabs that are of some size in the other modes.
func waiting[F Float](s *stream, size []int) view[F] {
	room := wholeBox(size)
	room.Size[s.mode] = s.depth
	return viewOf(take[F](&s.buffer, room.entries()), room.Size, false)
}

// keepSlabs copies slabs to the buffer. It screens them now, so that a bad one is refused alone.
func keepSlabs[F Float](ctx context.Context, b *builder, s *stream, a Array) error {
	const atOnce = 1 << 16
	size := stored(s.v.ColumnMajor, a.Shape)
	origin, _ := s.v.next(s.mode, size)
	box := origin.clone()
	if s.size != nil {
		box.From[s.mode] += s.size[s.mode]
	}
	f, dst, most := feedOf[F](a, s.v, box.From), waiting[F](s, size), tile.MaxSection
	if f.read == nil || b.memory < 32*tile.MaxSection {
		most = atOnce
	}
	b.buffers, b.scratch = resized(b.buffers, max(1, len(b.buffers))), resized(b.scratch, max(1, len(b.scratch)))
	pieces := evenGrid(box, cutsFor(size, most))
	for i := range pieces.cells() {
		piece := pieces.cell(i)
		x, err := f.get(ctx, piece, &b.buffers[0], &b.scratch[0], 1)
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return err
		}
		if err := screen(s.v, x, piece, 0, simd.Summarise(x)); err != nil {
			return err
		}
		copyBox(dst.moved(origin, piece), viewOf(x, piece.Size, false), piece.Size)
	}
	axes := stored(s.v.ColumnMajor, resized(a.Axes, len(size)))
	if s.size == nil {
		for k := range axes {
			axes[k].Labels, axes[k].Values = slices.Clone(axes[k].Labels), slices.Clone(axes[k].Values)
		}
		s.size, s.axes = size, axes
		return nil
	}
	kept := &s.axes[s.mode]
	kept.Labels, kept.Values = append(kept.Labels, axes[s.mode].Labels...), append(kept.Values, axes[s.mode].Values...)
	s.size[s.mode] += size[s.mode]
	return nil
}

// release codes the slabs that wait.
func (w *Writer) release(ctx context.Context, s *stream) (err error) {
	if s.size == nil {
		return nil
	}
	box, _ := s.v.next(s.mode, s.size)
	if s.v.single {
		err = addExtent(ctx, w.builder, s.v, s.mode, box, s.axes, &feed[float32]{held: box, memory: waiting[float32](s, s.size)})
	} else {
		err = addExtent(ctx, w.builder, s.v, s.mode, box, s.axes, &feed[float64]{held: box, memory: waiting[float64](s, s.size)})
	}
	if err == nil {
		s.size, s.axes = nil, nil
	}
	return err
}
