package tensorio

import (
	"context"
	"slices"
	"sync"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/store"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio/internal/codec"
)

// usualWindow is the bytes of a window for a source that is cheap to read again, and those up to which any is held whole.
const usualWindow = 96 << 20

// boxWindow gives a store boxes of a source that is best read in long stretches: compressed chunks, or a series of files.
// A store asks for them row by row, so it keeps the neighbours that follow a box, which lie in the same chunks and files.
// Its modes are in the order of storage.
type boxWindow[F store.Float] struct {
	source tensor.Source[float64]
	shape  []int
	room   int // entries

	sync.Mutex
	held    codec.Box
	entries []F
	wide    []float64
}

// windowBoxes keeps at most so many bytes, and says how many it may keep.
func windowBoxes[F store.Float](source tensor.Source[float64], bytes int64) (store.Data, int64) {
	size := int64(len(codec.BytesOf(make([]F, 1))))
	w := &boxWindow[F]{source: source, shape: inStorageOrder(source, source.Shape())}
	w.room = int(min(bytes/size, int64(num.Product(w.shape))))
	return store.Boxes(w.read), int64(w.room) * size
}

func inStorageOrder(source tensor.Source[float64], modes []int) []int {
	if modes = slices.Clone(modes); source.ColumnMajor() {
		slices.Reverse(modes)
	}
	return modes
}

func (w *boxWindow[F]) read(ctx context.Context, dst []F, box store.Box) error {
	w.Lock()
	defer w.Unlock()
	b := codec.Box{First: inStorageOrder(w.source, box.From), Shape: inStorageOrder(w.source, box.Size)}
	if !w.holds(b) {
		next := w.around(b)
		n := num.Product(next.Shape)
		if n == len(dst) {
			return w.fill(ctx, dst, b)
		}
		if w.held = (codec.Box{}); len(w.entries) < n {
			w.entries = nil // for the collector
			size := len(codec.BytesOf(dst[:1]))
			w.entries = codec.NumbersIn[F](codec.BytesOf(work.Allocate[float64](num.CeilDiv(min(n+n/16, w.room)*size, 8))))
		}
		if err := w.fill(ctx, w.entries, next); err != nil {
			return err
		}
		w.held = next
	}
	for k, first := range w.held.First {
		b.First[k] -= first
	}
	return b.EachRun(w.held.Shape, false, func(inWindow, inBox, n int) error {
		copy(dst[inBox:][:n], w.entries[inWindow:])
		return nil
	})
}

func (w *boxWindow[F]) holds(b codec.Box) bool {
	for k, first := range w.held.First {
		if b.First[k] < first || b.First[k]+b.Shape[k] > first+w.held.Shape[k] {
			return false
		}
	}
	return w.held.First != nil
}

// around returns the window for a box. It has the last modes whole, and of the one before as much as there is room for.
// Only a small array's first mode is held beyond the box, which saves the second pass its reading.
func (w *boxWindow[F]) around(b codec.Box) codec.Box {
	next := codec.Box{First: slices.Clone(b.First), Shape: slices.Clone(b.Shape)}
	first := 1
	if all := num.Product(w.shape); all <= w.room && all*len(codec.BytesOf(make([]F, 1))) <= usualWindow {
		first = 0
	}
	for k := len(w.shape) - 1; k >= first; k-- {
		fits := w.room / (num.Product(next.Shape) / next.Shape[k])
		if fits < w.shape[k] {
			next.Shape[k] = max(b.Shape[k], min(fits, w.shape[k]-b.First[k]))
			break
		}
		next.First[k], next.Shape[k] = 0, w.shape[k]
	}
	return next
}

func (w *boxWindow[F]) fill(ctx context.Context, dst []F, b codec.Box) error {
	const piece = 1 << 17
	return b.EachRun(w.shape, false, func(inSource, inBox, n int) error {
		for part := range slices.Chunk(dst[inBox:][:n], piece) {
			wide, isWide := any(part).([]float64)
			if !isWide {
				w.wide = slices.Grow(w.wide[:0], len(part))[:len(part)]
				wide = w.wide
			}
			if err := w.source.ReadAt(wide, inSource); err != nil {
				return err
			}
			if !isWide {
				kernels.Narrow(any(part).([]float32), wide)
			}
			if inSource += len(part); ctx.Err() != nil {
				return ctx.Err()
			}
		}
		return nil
	})
}
