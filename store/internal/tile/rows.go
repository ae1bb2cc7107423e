package tile

import "github.com/cpd/cpd/internal/base/num"

// Strides returns the strides of a row-major array.
func Strides(shape []int) []int {
	strides := make([]int, len(shape))
	for k := range shape {
		strides[k] = num.Product(shape[k+1:])
	}
	return strides
}

func offsetOf(index, strides []int) (at int) {
	for k, i := range index {
		at += i * strides[k]
	}
	return at
}

// eachRun visits a box in runs that are consecutive in two arrays, which have the given strides, and start with the box.
func eachRun(size, first, second []int, visit func(a, b, n int)) {
	last, n := len(size)-1, size[len(size)-1]
	for last > 0 && first[last-1] == n && second[last-1] == n {
		last, n = last-1, n*size[last-1]
	}
	var index [MaxOrder]int
	for a, b, k := 0, 0, 0; k >= 0; {
		visit(a, b, n)
		for k = last - 1; k >= 0; k-- {
			if index[k]++; index[k] < size[k] {
				a, b = a+first[k], b+second[k]
				break
			}
			index[k], a, b = 0, a-(size[k]-1)*first[k], b-(size[k]-1)*second[k]
		}
	}
}

// gather copies a box of x, which has the given strides, to consecutive entries.
func gather[F Float](dst, x []F, strides, from, size []int) {
	x = x[offsetOf(from, strides):]
	eachRun(size, Strides(size), strides, func(to, at, n int) { copy(dst[to:to+n], x[at:]) })
}
