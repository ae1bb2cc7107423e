package work

import (
	"math/rand/v2"
	"unsafe"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
)

// mostObjectBytes bounds the objects that one space holds; the collector gets the rest.
const mostObjectBytes = 1 << 18

// slab holds the objects of one type.
type slab[E any] struct {
	values []E
	used   int
}

func (s *slab[E]) release() {
	clear(s.values[:s.used]) // they point to the caller's data
	s.used = 0
}

// Objects is [Lasting] for n zero values of any type. Nothing that a call returns to its user may come from it.
func Objects[E any](ws *Space, n int) []E {
	size := n * int(unsafe.Sizeof(*new(E)))
	// An object that is held would keep the chunks that it points to from the collector, and a growing space drops some.
	if ws == nil || !ws.holding || ws.growing || ws.objectBytes+size > mostObjectBytes {
		return make([]E, n)
	}
	ws.objectBytes += size
	s, ok := ws.slabs[(*E)(nil)].(*slab[E])
	if !ok {
		s = new(slab[E])
		ws.slabs[(*E)(nil)] = s
	}
	if s.used+n > len(s.values) {
		s.values = make([]E, 2*(s.used+n)) // earlier takers keep the old array
	}
	s.used += n
	return s.values[s.used-n : s.used : s.used]
}

// Keep returns a pointer to a copy of v among the [Objects].
func Keep[E any](ws *Space, v E) *E {
	p := &Objects[E](ws, 1)[0]
	*p = v
	return p
}

// KeepAll returns a copy of some values among the [Objects].
func KeepAll[E any](ws *Space, values ...E) []E {
	return append(Objects[E](ws, len(values))[:0], values...)
}

// Range returns 0 to n-1 among the [Objects].
func Range(ws *Space, n int) []int {
	r := Objects[int](ws, n)
	for i := range r {
		r[i] = i
	}
	return r
}

// ShapeOf returns a tensor's shape among the [Objects].
func ShapeOf[X interface {
	Order() int
	Size(mode int) int
}](ws *Space, x X) []int {
	shape := Objects[int](ws, x.Order())
	for k := range shape {
		shape[k] = x.Size(k)
	}
	return shape
}

// Rand returns [num.NewRand] among the [Objects].
func Rand(ws *Space, seed, stream uint64) *rand.Rand {
	return Keep(ws, *rand.New(Keep(ws, num.Source(seed, stream))))
}

// RowsOf returns each matrix's number of rows, among the [Objects].
func RowsOf[T num.Scalar](ws *Space, matrices []blas.Matrix[T]) []int {
	rows := Objects[int](ws, len(matrices))
	for k, m := range matrices {
		rows[k] = m.Rows
	}
	return rows
}
