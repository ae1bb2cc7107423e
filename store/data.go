package store

import (
	"context"
	"fmt"
	"slices"
	"sync"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/store/internal/tile"
	"github.com/cpd/cpd/tensor"
)

// Data is where a writer gets entries, in the layout that [Variable.ColumnMajor] says.
type Data struct {
	entries any // of float32 or float64
	source  tensor.Source[float64]
	part    *Box
}

// entries is in memory, or else read. Its boxes are in the array's own order.
type entries[F Float] struct {
	memory []F
	read   func(ctx context.Context, dst []F, b Box) error
}

// Slice is all entries in memory. They are neither changed nor kept.
func Slice[F Float](x []F) Data { return Data{entries: entries[F]{memory: x}} }

// Part is this process's box of an array that a [Group] holds. The parts must cover it without
// overlap, and may be empty. A section that lies in several is broadcast to the process with most of it.
func Part[F Float](x []F, b Box) Data { return Data{entries: entries[F]{memory: x}, part: &b} }

// Boxes has read fill dst with a box of up to four million entries. Several threads call it at once,
// and each entry is asked for at most twice: once for a survey, and once to be coded.
func Boxes[F Float](read func(ctx context.Context, dst []F, b Box) error) Data {
	if read == nil {
		return Data{}
	}
	return Data{entries: entries[F]{read: read}}
}

// FromSource reads a source, whose own ColumnMajor counts. The variable's Shape may be left nil.
func FromSource(src tensor.Source[float64]) Data {
	if src == nil {
		return Data{}
	}
	var reading sync.Mutex
	var gaps buffer
	d := Boxes(func(ctx context.Context, dst []float64, b Box) error {
		reading.Lock()
		defer reading.Unlock()
		b, shape := b.stored(src.ColumnMajor()), stored(src.ColumnMajor(), src.Shape())
		return readBox(ctx, src, &gaps, dst, view[float64]{strides: tile.Strides(shape)}.moved(wholeBox(shape), b), b.Size)
	})
	d.source = src
	return d
}

// readBox reads a box that is laid over a source. It halves one whose stretch is too long, or holds too little of it.
func readBox(ctx context.Context, src tensor.Source[float64], gaps *buffer, dst []float64, box view[float64], size []int) error {
	const (
		longestRead = 1 << 16
		callCost    = 512 // entries that take about as long to read as one more call
	)
	span, run := 1, 1
	for k := len(size) - 1; k >= 0; k-- {
		if span += (size[k] - 1) * box.strides[k]; span == run*size[k] {
			run = span
		}
	}
	switch {
	case ctx.Err() != nil:
		return ctx.Err()
	case span == len(dst):
		return src.ReadAt(dst, box.at)
	case span <= longestRead && span <= len(dst)/run*(run+callCost):
		x := take[float64](gaps, longestRead)[:span]
		if err := src.ReadAt(x, box.at); err != nil {
			return err
		}
		copyBox(viewOf(dst, size, false), view[float64]{x, 0, box.strides}, size)
		return nil
	}
	k := slices.IndexFunc(size, func(n int) bool { return n > 1 })
	n := size[k]
	defer func() { size[k] = n }()
	size[k] = n / 2
	if err := readBox(ctx, src, gaps, dst[:len(dst)/n*(n/2)], box, size); err != nil {
		return err
	}
	size[k], box.at = n-n/2, box.at+n/2*box.strides[k]
	return readBox(ctx, src, gaps, dst[len(dst)/n*(n/2):], box, size)
}

func (d Data) isSingle() bool {
	_, single := d.entries.(entries[float32])
	return single
}

// held returns the box of an array that the data has.
func (a Array) held() Box {
	if a.Data.part != nil {
		return *a.Data.part
	}
	return wholeBox(a.Shape)
}

// checked returns an array with what its source says of itself, unless it does not fit its data.
func (a Array) checked() (Array, error) {
	if src := a.Data.source; src != nil {
		if a.Shape != nil && !slices.Equal(a.Shape, src.Shape()) {
			return a, fmt.Errorf("%w: the shape is %v, and the source's is %v", tensor.ErrShape, a.Shape, src.Shape())
		}
		a.Shape, a.ColumnMajor = src.Shape(), src.ColumnMajor()
	}
	if len(a.Shape) < 1 || len(a.Shape) > MaxOrder || slices.Min(a.Shape) < 1 || num.Entries(a.Shape) >= mostEntries {
		return a, fmt.Errorf("%w: %v must have 1 to %d modes, none of them empty, and fewer than 2^53 entries", tensor.ErrShape, a.Shape, MaxOrder)
	}
	length, inMemory := 0, false
	switch e := a.Data.entries.(type) {
	case entries[float32]:
		length, inMemory = len(e.memory), e.read == nil
	case entries[float64]:
		length, inMemory = len(e.memory), e.read == nil
	default:
		return a, fmt.Errorf("%w: the array has no Data", tensor.ErrOption)
	}
	if b := a.held(); !b.within(a.Shape) {
		return a, fmt.Errorf("%w: the part of size %v from %v is not within the shape %v", tensor.ErrShape, b.Size, b.From, a.Shape)
	} else if inMemory && length != b.entries() {
		return a, fmt.Errorf("%w: %v has %d entries, and %d are given", tensor.ErrShape, b.Size, b.entries(), length)
	}
	return a, checkAxes(a.Axes, a.Shape)
}

func checkAxes(axes []Axis, shape []int) error {
	if len(axes) != 0 && len(axes) != len(shape) {
		return fmt.Errorf("%w: %d axes for the shape %v", tensor.ErrShape, len(axes), shape)
	}
	for k, a := range axes {
		for _, n := range []int{len(a.Labels), len(a.Values)} {
			if n != 0 && n != shape[k] {
				return fmt.Errorf("%w: the axis of mode %d has %d labels or values for %d indices", tensor.ErrShape, k, n, shape[k])
			}
		}
	}
	return nil
}

// feed gives boxes of an extent in the type and the layout of its variable, and at their place in that.
type feed[F Float] struct {
	held   Box
	part   bool    // other processes hold the rest of the extent
	memory view[F] // of the held box, unless read is set
	// read may need scratch memory, if converts is set.
	read     func(ctx context.Context, dst []F, b Box, scratch *buffer) error
	converts bool
}

// get returns a box's entries: in place if they lie in a row, or else in the buffer.
func (f *feed[F]) get(ctx context.Context, b Box, into, scratch *buffer, threads int) ([]F, error) {
	const leastPerThread = 1 << 16
	if f.read == nil {
		if x := f.memory.moved(f.held, b).contiguous(b.Size); x != nil {
			return x, nil
		}
	}
	x := take[F](into, b.entries())
	if f.converts {
		return x, f.read(ctx, x, b, scratch)
	}
	slab := len(x) / b.Size[0]
	return x, inParts(ctx, min(threads, 1+len(x)/leastPerThread), b.Size[0], func(from, to int) error {
		part, dst := b.clone(), x[from*slab:to*slab]
		if part.From[0], part.Size[0] = b.From[0]+from, to-from; f.read != nil {
			return f.read(ctx, dst, part, nil)
		}
		copyBox(viewOf(dst, part.Size, false), f.memory.moved(f.held, part), part.Size)
		return nil
	})
}

// feedOf is for a checked array that begins at some index of a variable.
func feedOf[F Float](a Array, v *variable, origin []int) *feed[F] {
	if e, ok := a.Data.entries.(entries[float32]); ok {
		return adapt[F](e, a, v, origin)
	}
	return adapt[F](a.Data.entries.(entries[float64]), a, v, origin)
}

func adapt[F, G Float](e entries[G], a Array, v *variable, origin []int) *feed[F] {
	f := &feed[F]{held: a.held().stored(v.ColumnMajor), part: a.Data.part != nil}
	for k := range origin {
		f.held.From[k] += origin[k]
	}
	reversed := a.ColumnMajor != v.ColumnMajor
	same, sameType := any(e).(entries[F])
	asGiven := func(b Box) Box {
		b = b.clone()
		for k := range origin {
			b.From[k] -= origin[k]
		}
		return b.stored(v.ColumnMajor)
	}
	switch {
	case sameType && e.read == nil:
		f.memory = viewOf(same.memory, f.held.Size, reversed)
	case sameType && !reversed:
		f.read = func(ctx context.Context, dst []F, b Box, _ *buffer) error { return same.read(ctx, dst, asGiven(b)) }
	default:
		f.converts = true
		f.read = func(ctx context.Context, dst []F, b Box, scratch *buffer) error {
			given := viewOf(take[G](scratch, len(dst)), b.Size, reversed)
			if e.read == nil {
				copyBox(given, viewOf(e.memory, f.held.Size, reversed).moved(f.held, b), b.Size)
			} else if err := e.read(ctx, given.x, asGiven(b)); err != nil {
				return err
			}
			for at := 0; v.single && !sameType && at < len(dst); at++ {
				if x := float64(given.x[at]); float64(float32(x)) != x && isNumber(x) {
					return fmt.Errorf("%w: the entry at %v is %v, which is not exact in float32, as those of this variable of %s must be",
						tensor.ErrOption, stored(a.ColumnMajor, b.stored(reversed).index(at)), x, v.Type)
				}
			}
			copyBox(viewOf(dst, b.Size, false), given, b.Size)
			return nil
		}
	}
	return f
}
