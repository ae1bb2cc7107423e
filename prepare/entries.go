package prepare

import (
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensor"
)

// dense wraps entries whose number is known to suit the shape.
func dense[T tensor.Scalar](entries []T, shape []int) *tensor.Dense[T] {
	x, _ := tensor.FromSlice(entries, shape...)
	return x
}

// eachRun visits a tensor in runs of adjacent entries that share their index in
// a mode. fibre is the run's offset in an array that has size 1 in that mode.
func eachRun[T tensor.Scalar](x *tensor.Dense[T], mode int, visit func(index, fibre int, run []T)) {
	shape, entries := x.Shape(), x.Data()
	length := num.Product(shape[mode+1:])
	for fibre := 0; len(entries) > 0; fibre += length {
		for i := range shape[mode] {
			visit(i, fibre, entries[:length])
			entries = entries[length:]
		}
	}
}

// pick returns a copy of the entries at the given indices of each mode.
func pick[T tensor.Scalar](x *tensor.Dense[T], indices [][]int) *tensor.Dense[T] {
	from, to := x.Shape(), sizes(indices)
	picked := make([]T, 0, num.Product(to))
	var walk func(mode, offset int)
	walk = func(mode, offset int) {
		for _, i := range indices[mode] {
			if at := offset*from[mode] + i; mode == len(from)-1 {
				picked = append(picked, x.Data()[at])
			} else {
				walk(mode+1, at)
			}
		}
	}
	walk(0, 0)
	return dense(picked, to)
}

func sizes(indices [][]int) (shape []int) {
	for _, list := range indices {
		shape = append(shape, len(list))
	}
	return shape
}

// replaced returns a copy of a list with one element changed.
func replaced[E any](list []E, i int, e E) []E {
	list = slices.Clone(list)
	list[i] = e
	return list
}

// as returns a dense tensor as one of T, or nil if it is no such thing. A real one serves as complex.
func as[T tensor.Scalar](value tensor.Any) *tensor.Dense[T] {
	switch x := value.(type) {
	case *tensor.Dense[T]:
		if x.Validate() == nil {
			return x
		}
	case *tensor.Dense[float64]:
		if x.Validate() == nil {
			entries := make([]T, len(x.Data()))
			for i, v := range x.Data() {
				entries[i] = num.From[T](v)
			}
			return dense(entries, x.Shape())
		}
	}
	return nil
}

// offsetAt returns the entries of an array, which has size 1 in a mode, at the indices of the other modes.
func offsetAt[T tensor.Scalar](offset tensor.Any, mode int, indices [][]int) []T {
	return pick(as[T](offset), replaced(indices, mode, []int{0})).Data()
}

// add adds sign times an offset to each slice of a mode.
func add[T tensor.Scalar](x *tensor.Dense[T], sign T, offset []T, mode int) {
	eachRun(x, mode, func(_, fibre int, run []T) {
		for j := range run {
			run[j] += sign * offset[fibre+j]
		}
	})
}

// emptySlices lists, for each mode, the indices at which nothing was observed.
func emptySlices[T tensor.Scalar](x *tensor.Dense[T]) (empty [][]int) {
	for k, n := range x.Shape() {
		seen := make([]bool, n)
		eachRun(x, k, func(i, _ int, run []T) {
			seen[i] = seen[i] || slices.ContainsFunc(run, func(v T) bool { return !num.IsNaN(v) })
		})
		empty = append(empty, slices.DeleteFunc(num.Range(n), func(i int) bool { return seen[i] }))
	}
	return empty
}

func everyIndex(shape []int) (indices [][]int) {
	for _, n := range shape {
		indices = append(indices, num.Range(n))
	}
	return indices
}
