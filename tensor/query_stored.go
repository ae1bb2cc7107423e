package tensor

import (
	"cmp"
	"fmt"
	"sync"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
)

// NewSourceQuery is [NewQuery] for a source, of which a call reads only the
// stretches that hold its entries. Concurrent calls take turns to read, unless the source is a [RegionReader].
func NewSourceQuery[T Scalar](src Source[T]) (*Query[T], error) {
	if src == nil {
		return nil, fmt.Errorf("%w: the source is nil", ErrShape)
	}
	shape := src.Shape()
	if n, err := entries(shape); n == 0 {
		return nil, cmp.Or(err, fmt.Errorf("%w: the source has no entries", ErrShape))
	}
	if regions, ok := src.(RegionReader[T]); ok {
		return &Query[T]{shape: shape, form: regionForm[T]{regions}}, nil
	}
	return &Query[T]{shape: shape, form: &storedForm[T]{source: src, strides: strides(shape, src.ColumnMajor())}}, nil
}

// RegionReader is a [Source] that finds scattered entries better than by reading stretches, as a tiled one does.
// A [Query] calls it from several goroutines at once, with arguments that it has checked. Modes are in the order of the shape.
type RegionReader[T Scalar] interface {
	// ReadRegion is [Query.Region]. No range is empty, or has a Step of 0.
	ReadRegion(dst []T, ranges []Range) error
	// ReadEntries is [Query.Entries].
	ReadEntries(dst []T, indices []int) error
}

type regionForm[T Scalar] struct{ source RegionReader[T] }

func (f regionForm[T]) Entries(_ *scratch[T], dst []T, indices []int) error {
	return f.source.ReadEntries(dst, indices)
}

func (f regionForm[T]) Region(s *scratch[T], dst []T) error {
	return f.source.ReadRegion(dst, s.ranges)
}

// storedForm reads entries that are in memory, or else in a source.
type storedForm[T Scalar] struct {
	data    []T
	source  Source[T]
	reading sync.Mutex
	strides []int
}

func strides(shape []int, columnMajor bool) []int {
	steps := make([]int, len(shape))
	for k := range shape {
		steps[k] = num.Product(shape[k+1:])
		if columnMajor {
			steps[k] = num.Product(shape[:k])
		}
	}
	return steps
}

// stretch returns n stored entries, which last as long as the frame of ws.
func (f *storedForm[T]) stretch(ws *work.Space, offset, n int) ([]T, error) {
	if f.source == nil {
		return f.data[offset:][:n], nil
	}
	f.reading.Lock()
	defer f.reading.Unlock()
	buffer := work.Slice[T](ws, n)
	return buffer, f.source.ReadAt(buffer, offset)
}

func (f *storedForm[T]) Entries(s *scratch[T], dst []T, indices []int) (err error) {
	for e := 0; e < len(dst) && err == nil; e++ {
		for k := range s.ranges {
			s.ranges[k] = Range{indices[e*len(s.ranges)+k], 1, 1}
		}
		err = f.Region(s, dst[e:e+1])
	}
	return err
}

func (f *storedForm[T]) Region(s *scratch[T], dst []T) error {
	step := len(dst)
	for k, r := range s.ranges {
		step /= r.Count
		s.sizes[k] = step
	}
	return f.read(&s.ws, dst, s.ranges, s.sizes)
}

// read copies a region to dst, whose modes have the given strides. It halves
// one whose stretch of a source is too long, or holds too little of it.
func (f *storedForm[T]) read(ws *work.Space, dst []T, ranges []Range, dstStrides []int) error {
	const (
		longestRead = 1 << 16
		widestGap   = 1 << 9 // entries that cost about as much to read as one more call
	)
	first, low, span, wanted, widest, width := 0, 0, 1, 1, 0, 0
	for k, r := range ranges {
		reach := (r.Count - 1) * r.Step * f.strides[k]
		extent := max(reach, -reach)
		first, low, span, wanted = first+r.From*f.strides[k], low+min(reach, 0), span+extent, wanted*r.Count
		if extent > 0 && f.strides[k] > width {
			widest, width = k, f.strides[k]
		}
	}
	if f.source == nil || span <= longestRead && span <= widestGap*wanted {
		defer work.Scope(ws).End()
		stored, err := f.stretch(ws, first+low, span)
		if err == nil {
			gather(dst, stored, -low, ranges, dstStrides, f.strides)
		}
		return err
	}
	whole := ranges[widest]
	half := whole.Count / 2
	ranges[widest].Count = half
	err := f.read(ws, dst, ranges, dstStrides)
	if err == nil {
		ranges[widest] = Range{whole.At(half), whole.Count - half, whole.Step}
		err = f.read(ws, dst[half*dstStrides[widest]:], ranges, dstStrides)
	}
	ranges[widest] = whole
	return err
}

// gather copies a region whose first entry is src[at].
func gather[T Scalar](dst, src []T, at int, ranges []Range, dstStrides, srcStrides []int) {
	if len(ranges) == 0 {
		dst[0] = src[at]
		return
	}
	count, to, from := ranges[0].Count, dstStrides[0], ranges[0].Step*srcStrides[0]
	switch {
	case len(ranges) > 1:
		for i := range count {
			gather(dst[i*to:], src, at+i*from, ranges[1:], dstStrides[1:], srcStrides[1:])
		}
	case from == 1:
		copy(dst[:count], src[at:])
	default:
		for i := range count {
			dst[i] = src[at+i*from]
		}
	}
}
