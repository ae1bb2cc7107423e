package store

import (
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/store/internal/simd"
	"github.com/cpd/cpd/store/internal/tile"
	"github.com/cpd/cpd/tensor"
)

// Below the exported functions, modes are in the order of storage, in which the last index runs fastest.

// stored puts a list with an item for each mode in the order of storage, or back again, in a new slice.
func stored[E any](columnMajor bool, items []E) []E {
	if items = slices.Clone(items); columnMajor {
		slices.Reverse(items)
	}
	return items
}

// storedMode is [stored] for the number of a mode.
func storedMode(columnMajor bool, mode, order int) int {
	if columnMajor {
		return order - 1 - mode
	}
	return mode
}

func wholeBox(shape []int) Box { return Box{make([]int, len(shape)), slices.Clone(shape)} }

func (b Box) stored(columnMajor bool) Box {
	return Box{stored(columnMajor, b.From), stored(columnMajor, b.Size)}
}

func (b Box) clone() Box    { return b.stored(false) }
func (b Box) entries() int  { return num.Product(b.Size) }
func (b Box) end(k int) int { return b.From[k] + b.Size[k] }

// within reports whether the box, which may be empty, lies in a shape.
func (b Box) within(shape []int) bool {
	if len(b.From) != len(shape) || len(b.Size) != len(shape) {
		return false
	}
	for k, n := range shape {
		if b.From[k] < 0 || b.Size[k] < 0 || b.From[k] > n || b.Size[k] > n-b.From[k] {
			return false
		}
	}
	return true
}

// meet returns what two boxes share.
func (b Box) meet(c Box) Box {
	m := b.clone()
	for k := range m.From {
		m.From[k] = max(b.From[k], c.From[k])
		m.Size[k] = max(0, min(b.end(k), c.end(k))-m.From[k])
	}
	return m
}

// index returns the index of an entry, from its place among those of the box.
func (b Box) index(at int) []int {
	index := num.Unravel(at, b.Size)
	for k := range index {
		index[k] += b.From[k]
	}
	return index
}

func (b Box) ranges() []tensor.Range {
	ranges := make([]tensor.Range, len(b.From))
	for k := range ranges {
		ranges[k] = tensor.Range{From: b.From[k], Count: b.Size[k], Step: 1}
	}
	return ranges
}

// view lays a box over a slice: its first entry is x[at]. Strides may be negative.
type view[F Float] struct {
	x       []F
	at      int
	strides []int
}

// viewOf views the entries of a box of some size, in storage's order or in its reverse.
func viewOf[F Float](x []F, size []int, reversed bool) view[F] {
	return view[F]{x, 0, stored(reversed, tile.Strides(stored(reversed, size)))}
}

// moved returns the view of an inner box, given that the view is of the outer one.
func (v view[F]) moved(outer, inner Box) view[F] {
	for k, stride := range v.strides {
		v.at += (inner.From[k] - outer.From[k]) * stride
	}
	return v
}

// contiguous returns the entries of a box of some size, or nil unless they lie in a row.
func (v view[F]) contiguous(size []int) []F {
	n := 1
	for k := len(size) - 1; k >= 0; k-- {
		if size[k] > 1 && v.strides[k] != n {
			return nil
		}
		n *= size[k]
	}
	return v.x[v.at : v.at+n]
}

// loop is one mode of a copy.
type loop struct{ n, dst, src int }

// copyBox copies and converts a box that is not empty.
func copyBox[D, S Float](dst view[D], src view[S], size []int) {
	loops := make([]loop, 0, MaxOrder+2)
	loops = append(loops, loop{n: 1}, loop{n: 1})
	for k, n := range size {
		next, last := loop{n, dst.strides[k], src.strides[k]}, &loops[len(loops)-1]
		switch {
		case n == 1:
		case last.dst == n*next.dst && last.src == n*next.src:
			*last = loop{last.n * n, next.dst, next.src}
		default:
			loops = append(loops, next)
		}
	}
	// The two innermost loops are those along which the source and the destination run fastest.
	inner := len(loops) - 1
	if k := slices.IndexFunc(loops, func(l loop) bool { return l.dst == 1 }); k >= 0 && k < inner {
		loops[k], loops[inner-1] = loops[inner-1], loops[k]
	}
	copyLoops(dst.x, src.x, dst.at, src.at, loops)
}

func copyLoops[D, S Float](dst []D, src []S, to, from int, loops []loop) {
	const strip = 16 // rows that are transposed at once: a cache line of the destination
	a, b := loops[0], loops[1]
	switch {
	case len(loops) > 2:
		for i := range a.n {
			copyLoops(dst, src, to+i*a.dst, from+i*a.src, loops[1:])
		}
	case b.dst == 1 && b.src == 1:
		for i := range a.n {
			simd.Convert(dst[to+i*a.dst:][:b.n], src[from+i*a.src:][:b.n])
		}
	case a.dst == 1:
		for first := 0; first < a.n; first += strip {
			for j := range b.n {
				row, at := dst[to+first+j*b.dst:][:min(strip, a.n-first)], from+first*a.src+j*b.src
				for i := range row {
					row[i] = D(src[at+i*a.src])
				}
			}
		}
	default:
		for i := range a.n {
			for j := range b.n {
				dst[to+i*a.dst+j*b.dst] = D(src[from+i*a.src+j*b.src])
			}
		}
	}
}

func isSingle[F Float]() bool { return simd.Size[F]() == 4 }

// entryBytes is the size of an entry in memory.
func entryBytes(single bool) int64 {
	if single {
		return 4
	}
	return 8
}
