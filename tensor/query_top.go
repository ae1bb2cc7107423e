package tensor

import (
	"math"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
)

// Ranked is an entry of a fibre, with its index along that.
type Ranked[T Scalar] struct {
	Index int
	Value T
}

// Top finds the len(dst) greatest entries of the fibre that [Query.Fibre] would
// give: by value if they are real, and by magnitude if complex. It returns them in dst,
// the greatest first, and equal ones by index. NaN is skipped, so there may be fewer.
func (q *Query[T]) Top(dst []Ranked[T], mode int, index ...int) ([]Ranked[T], error) {
	if err := q.checkFibre(mode, index); err != nil || len(dst) == 0 {
		return dst[:0], err
	}
	s := q.take()
	defer q.release(s)
	defer work.Scope(&s.ws).End()
	fibre := work.Slice[T](&s.ws, q.shape[mode])
	if err := q.fibre(s, fibre, mode, index); err != nil {
		return dst[:0], err
	}
	keys := num.Floats(fibre)
	if num.IsComplex[T]() {
		keys = work.Slice[float64](&s.ws, len(fibre))
		for i, v := range fibre {
			keys[i] = num.Abs(v)
		}
	}
	top := greatest(dst, keys)
	for i := range top {
		top[i].Value = fibre[top[i].Index]
	}
	return top, nil
}

// greatest returns in dst the indices of the greatest keys, in order. It keeps them in a heap with the least on top.
func greatest[T Scalar](dst []Ranked[T], keys []float64) []Ranked[T] {
	heap, next := dst[:0], 0
	for ; next < len(keys) && len(heap) < len(dst); next++ {
		if !math.IsNaN(keys[next]) {
			heap = append(heap, Ranked[T]{Index: next})
		}
	}
	for i := len(heap)/2 - 1; i >= 0; i-- {
		siftDown(heap, i, keys)
	}
	if len(heap) == len(dst) {
		least := keys[heap[0].Index]
		for i, key := range keys[next:] {
			if key > least {
				heap[0].Index = next + i
				siftDown(heap, 0, keys)
				least = keys[heap[0].Index]
			}
		}
	}
	for n := len(heap) - 1; n > 0; n-- {
		heap[0], heap[n] = heap[n], heap[0]
		siftDown(heap[:n], 0, keys)
	}
	return heap
}

func siftDown[T Scalar](heap []Ranked[T], parent int, keys []float64) {
	below := func(a, b int) bool {
		i, j := heap[a].Index, heap[b].Index
		return keys[i] < keys[j] || keys[i] == keys[j] && i > j
	}
	for child := 2*parent + 1; child < len(heap); parent, child = child, 2*child+1 {
		if child+1 < len(heap) && below(child+1, child) {
			child++
		}
		if !below(child, parent) {
			return
		}
		heap[parent], heap[child] = heap[child], heap[parent]
	}
}
