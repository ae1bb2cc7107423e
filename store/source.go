package store

import (
	"context"
	"fmt"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/store/internal/tile"
	"github.com/cpd/cpd/tensor"
)

// Source is a variable as a tensor.Source[float64], in the layout of the store. It keeps a window of
// decoded entries, so that a pass in order decodes each tile once if the window is as deep as the tiles.
// That takes a third of Options.MaxMemory at most, or by default 128 MiB.
//
// Calls of ReadAt and ReadSlabs must not overlap. Those of ReadRegion and ReadEntries may.
type Source struct {
	v       *Var
	window  Box
	buffer  buffer
	garbage collector
}

var _ interface {
	tensor.Source[float64]
	tensor.RegionReader[float64]
} = (*Source)(nil)

// Source returns a new view of the variable, for passes over all of it.
func (v *Var) Source() *Source { return &Source{v: v} }

// Shape returns the size of each mode, in a new slice.
func (s *Source) Shape() []int { return slices.Clone(s.v.v.Shape) }

// ColumnMajor implements [tensor.Source].
func (s *Source) ColumnMajor() bool { return s.v.v.ColumnMajor }

// Memory is the most bytes that passes over the source keep.
func (s *Source) Memory() int64 {
	return min(s.v.reader.settings.window, int64(num.Product(s.v.v.shape))*entryBytes(s.v.v.single))
}

// room is the most entries of a window.
func (s *Source) room() int { return int(s.Memory() / entryBytes(s.v.v.single)) }

// ReadAt implements [tensor.Source].
func (s *Source) ReadAt(dst []float64, offset int) error {
	return s.ReadSlabs(context.Background(), dst, 0, len(s.v.v.shape), offset, len(dst))
}

// ReadSlabs fills dst with n slabs, from the given one on. A slab is all entries with the same indices
// in the modes [from, to), which count as one. Modes and entries are in the order of the source's layout.
func (s *Source) ReadSlabs(ctx context.Context, dst []float64, from, to, first, n int) error {
	shape := s.v.v.shape
	if from < 0 || from >= to || to > len(shape) || first < 0 || n < 0 || first > num.Product(shape[from:to])-n ||
		len(dst) != num.Product(shape[:from])*n*num.Product(shape[to:]) {
		return fmt.Errorf("%w: %v has no %d slabs of modes %d to %d from %d on that make %d entries", tensor.ErrShape, shape, n, from, to, first, len(dst))
	}
	if from == 0 { // such slabs lie in a row, so all these cuts share their windows
		to, first, n = len(shape), first*num.Product(shape[to:]), len(dst)
	}
	if s.v.v.single {
		return readSlabs[float32](ctx, s, dst, from, to, first, n)
	}
	return readSlabs[float64](ctx, s, dst, from, to, first, n)
}

func readSlabs[F Float](ctx context.Context, s *Source, dst []float64, from, to, first, n int) error {
	s.garbage.passed(len(dst))
	shape, threads := s.v.v.shape, s.v.reader.settings.Threads
	inner, out := num.Product(shape[to:]), view[float64]{x: dst, strides: tile.Strides(shape)}
	for k := range from {
		out.strides[k] = num.Product(shape[k+1:from]) * n * inner
	}
	for at, end := first, first+n; at < end; {
		out.at = (at - first) * inner
		b := slabsIn(s.window, shape, from, to, at, end)
		if b.Size == nil {
			next, fits, err := s.plan(from, to, at)
			if err != nil {
				return err
			}
			if !fits {
				next = wholeBox(shape)
			}
			if b = slabsIn(next, shape, from, to, at, end); !fits || b.entries() == next.entries() { // the window would only be copied
				if err := s.v.expand(ctx, out, b.ranges(), false, threads, s.buffer.bytes()); err != nil {
					return err
				}
				at += num.Product(b.Size[from:to])
				continue
			}
			if s.window = (Box{}); s.buffer.words == nil {
				s.buffer.words = work.Allocate[float64](int(s.Memory()+7) / 8) // as large as any window
			}
			room := take[F](&s.buffer, next.entries())
			if err := s.v.expand(ctx, viewOf(room, next.Size, false), next.ranges(), false, threads, s.buffer.bytes()); err != nil {
				return err
			}
			s.window = next
		}
		copyBox(out, viewOf(take[F](&s.buffer, s.window.entries()), s.window.Size, false).moved(s.window, b), b.Size)
		at += num.Product(b.Size[from:to])
	}
	return nil
}

// slabsIn returns the largest box within a window that is the first few of the slabs [at, end), or none.
func slabsIn(window Box, shape []int, from, to, at, end int) Box {
	if window.Size == nil {
		return Box{}
	}
	b := wholeBox(shape)
	copy(b.From[from:], num.Unravel(at, shape[from:to]))
	num.Fill(b.Size[from:to], 1)
	if b.meet(window).entries() != b.entries() {
		return Box{}
	}
	for k, left := to-1, end-at; k >= from && left > 0; k, left = k-1, left/shape[k] {
		if b.Size[k] = min(left, window.end(k)-b.From[k]); b.Size[k] < shape[k] {
			break
		}
	}
	return b
}

// depth returns the first mode of a cut in which a window holds whole indices, and how many. That is 0 if not even a slab fits.
func (s *Source) depth(from, to int) (mode, height int) {
	shape, room := s.v.v.shape, s.room()
	for mode = from; ; mode++ {
		if height = room / (num.Product(shape[:from]) * num.Product(shape[mode+1:])); height > 0 || mode == to-1 {
			return mode, height
		}
	}
}

// plan returns the window that holds a slab. If it can, it ends where sections do, or else tiles.
func (s *Source) plan(from, to, at int) (window Box, fits bool, err error) {
	shape := s.v.v.shape
	mode, height := s.depth(from, to)
	window = wholeBox(shape)
	if height == 0 || window.entries() <= s.room() {
		return window, height > 0, nil
	}
	copy(window.From[from:mode+1], num.Unravel(at, shape[from:to]))
	num.Fill(window.Size[from:mode], 1)
	start := window.From[mode]
	end := min(start+height, shape[mode])
	if end < shape[mode] {
		index := slices.Clone(window.From)
		index[mode] = end
		beyond, err := s.sectionAt(index)
		if err != nil {
			return window, false, err
		}
		if tile, _ := beyond.span(mode, beyond.find(mode, end)); beyond.From[mode] > start {
			end = beyond.From[mode]
		} else if tile > start {
			end = tile
		}
	}
	window.Size[mode] = end - start
	return window, true, nil
}

func (s *Source) sectionAt(index []int) (found *section, err error) {
	entry := Box{index, slices.Repeat([]int{1}, len(index))}
	err = s.v.eachPiece(entry.ranges(), func(p piece) error { found = p.section; return nil })
	return found, err
}

// Rereads is about how often a pass of ReadSlabs along the modes [from, to) decodes each tile.
func (s *Source) Rereads(from, to int) float64 {
	shape := s.v.v.shape
	if from == 0 {
		to = len(shape)
	}
	first, err := s.sectionAt(make([]int, len(shape)))
	if err != nil {
		return 1 // the pass will report it
	}
	mode, height := s.depth(from, to)
	return num.Entries(first.side[from:mode]) * float64(num.CeilDiv(first.side[mode], max(height, 1)))
}
