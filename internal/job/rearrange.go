package job

import (
	"cmp"
	"math"
	"slices"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// pickSlices returns a tensor whose slice i in a mode is another's slice rows[i], which no other is. For −1 the
// slice is absent: a sparse tensor lists nothing there, and a dense one has zeros if asked, or else gaps.
func pickSlices(value tensor.Any, mode int, rows []int, zeros bool, limit int64) (tensor.Any, error) {
	shape := value.Shape()
	if slices.Equal(rows, num.Range(shape[mode])) {
		return value, nil
	}
	shape[mode] = len(rows)
	switch x := value.(type) {
	case *tensor.Dense[float64]:
		return pickDense(x, mode, rows, zeros, limit)
	case *tensor.Dense[complex128]:
		return pickDense(x, mode, rows, zeros, limit)
	case *tensor.Single:
		if need := 2 * denseBytes(num.Entries(shape), false); need > limit {
			return nil, tooLittleMemory("rearranging the slices", need, limit)
		}
		wide, err := x.Full()
		if err != nil {
			return nil, err
		}
		return pickDense(wide, mode, rows, zeros, limit)
	case *tensor.Tucker[float64]:
		return pickTucker(x, mode, rows), nil
	case *tensor.Tucker[complex128]:
		return pickTucker(x, mode, rows), nil
	case *tensor.Sparse:
		return pickSparse(x, mode, rows)
	case tensor.Source[float64], tensor.Source[complex128]:
		return nil, tooLittleMemory("a tensor that is read in slabs cannot be rearranged; in memory that", 3*denseBytes(num.Entries(shape), isComplex(x)), limit)
	}
	return nil, errNotDense
}

func pickDense[T tensor.Scalar](x *tensor.Dense[T], mode int, rows []int, zeros bool, limit int64) (*tensor.Dense[T], error) {
	shape, fill := x.Shape(), num.From[T](math.NaN())
	if shape[mode] = len(rows); zeros {
		fill = 0
	}
	if need := num.Size[T](num.Entries(shape)); need > limit {
		return nil, tooLittleMemory("rearranging the slices", need, limit)
	}
	return tensor.FromSlice(pickRuns(x.Data(), x.Shape(), mode, rows, fill), shape...)
}

// pickRuns is pickSlices for row-major entries.
func pickRuns[E any](entries []E, shape []int, mode int, rows []int, fill E) []E {
	run := num.Product(shape[mode+1:])
	picked, absent := make([]E, 0, len(entries)/shape[mode]*len(rows)), slices.Repeat([]E{fill}, run)
	for block := range slices.Chunk(entries, run*shape[mode]) {
		for _, i := range rows {
			if i < 0 {
				picked = append(picked, absent...)
			} else {
				picked = append(picked, block[i*run:][:run]...)
			}
		}
	}
	return picked
}

// pickRows gives a row of zeros for −1.
func pickRows[T tensor.Scalar](factor tensor.Matrix[T], rows []int) tensor.Matrix[T] {
	return blas.NewMatrix(len(rows), factor.Cols, pickRuns(factor.Clone().Data, []int{factor.Rows, factor.Cols}, 0, rows, 0))
}

// pickTucker masks the absent slices.
func pickTucker[T tensor.Scalar](x *tensor.Tucker[T], mode int, rows []int) *tensor.Tucker[T] {
	picked := *x
	picked.Factors = slices.Clone(x.Factors)
	picked.Factors[mode] = pickRows(x.Factors[mode], rows)
	if x.Mask == nil && !slices.Contains(rows, -1) {
		return &picked
	}
	mask := cmp.Or(x.Mask, &tensor.Mask{Shape: slices.Repeat([]int{1}, len(x.Factors)), Missing: []bool{false}})
	inMask := slices.Clone(rows)
	for i, row := range rows {
		inMask[i] = min(row, mask.Shape[mode]-1)
	}
	picked.Mask = &tensor.Mask{Shape: slices.Clone(mask.Shape), Missing: pickRuns(mask.Missing, mask.Shape, mode, inMask, true)}
	picked.Mask.Shape[mode] = len(rows)
	return &picked
}

// pickSparse leaves out the entries of slices that are not picked. It overwrites the tensor's lists.
func pickSparse(x *tensor.Sparse, mode int, rows []int) (*tensor.Sparse, error) {
	shape, values, kept := x.Shape(), x.Values(), 0
	places, indices := inverse(rows, shape[mode]), make([][]int32, len(shape))
	for e, i := range x.Indices(mode) {
		if places[i] < 0 {
			continue
		}
		for k := range shape {
			x.Indices(k)[kept] = x.Indices(k)[e]
		}
		x.Indices(mode)[kept], values[kept] = int32(places[i]), values[e]
		kept++
	}
	for k := range shape {
		indices[k] = x.Indices(k)[:kept]
	}
	shape[mode] = len(rows)
	return tensor.NewSparse(shape, indices, values[:kept])
}

// inverse returns where each of n indices stands in a list, or −1.
func inverse(list []int, n int) []int {
	places := slices.Repeat([]int{-1}, n)
	for place, i := range list {
		if i >= 0 {
			places[i] = place
		}
	}
	return places
}

// at returns the given items of a list, or nil of nil.
func at[E any](list []E, indices []int) (picked []E) {
	for i := 0; list != nil && i < len(indices); i++ {
		picked = append(picked, list[indices[i]])
	}
	return picked
}

// permuted returns a dense or sparse tensor whose mode k is another's mode order[k].
func permuted(value tensor.Any, order []int) (tensor.Any, error) {
	switch x := value.(type) {
	case *tensor.Dense[float64]:
		return x.Permute(order...)
	case *tensor.Dense[complex128]:
		return x.Permute(order...)
	case *tensor.Sparse:
		var indices [][]int32
		for _, k := range order {
			indices = append(indices, x.Indices(k))
		}
		return tensor.NewSparse(at(x.Shape(), order), indices, x.Values())
	}
	return nil, errNotDense
}

// refolded returns a dense tensor's entries in another shape, and anything else as it is.
func refolded(value tensor.Any, shape []int) (tensor.Any, error) {
	switch x := value.(type) {
	case *tensor.Dense[float64]:
		return tensor.FromSlice(x.Data(), shape...)
	case *tensor.Dense[complex128]:
		return tensor.FromSlice(x.Data(), shape...)
	}
	return value, nil
}

// rearranging is an input whose modes or slices are put in another order. Its weights follow.
type rearranging struct {
	file    *tensorio.File
	options *cpd.Options // whose weights are nil, or have all of the input's modes
	limit   int64
}

// both changes the input, and its weights if it has any.
func (r rearranging) both(change func(value tensor.Any, isWeights bool) (tensor.Any, error)) (err error) {
	if r.file.Value, err = change(r.file.Value, false); err != nil || r.options.Weights == nil {
		return err
	}
	weights, err := change(r.options.Weights, true)
	r.options.Weights, _ = weights.(*tensor.Dense[float64])
	return err
}

// addMode gives a dense input a further mode, of size 1.
func (r rearranging) addMode(mode int) error {
	r.file.Axes = slices.Insert(allAxes(r.file), mode, tensorio.Axis{})
	return r.both(func(x tensor.Any, _ bool) (tensor.Any, error) { return refolded(x, slices.Insert(x.Shape(), mode, 1)) })
}

func (r rearranging) permute(order []int) error {
	r.file.Axes = at(r.file.Axes, order)
	return r.both(func(x tensor.Any, _ bool) (tensor.Any, error) { return permuted(x, order) })
}

// pick is pickSlices, with the axis that the mode then has.
func (r rearranging) pick(mode int, rows []int, a tensorio.Axis) error {
	r.file.Axes[mode] = a
	size := r.file.Value.Shape()[mode]
	return r.both(func(x tensor.Any, isWeights bool) (tensor.Any, error) {
		if x.Shape()[mode] != size { // weights that are the same along the mode
			return x, nil
		}
		return pickSlices(x, mode, rows, isWeights || listsZeros(r.file), r.limit)
	})
}

// allAxes returns a copy of a file's axes, with an empty one for each mode if it has none.
func allAxes(file *tensorio.File) []tensorio.Axis {
	axes := make([]tensorio.Axis, len(file.Value.Shape()))
	copy(axes, file.Axes)
	return axes
}
