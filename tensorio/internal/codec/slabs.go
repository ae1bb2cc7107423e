package codec

import (
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensor"
)

// slabEntries bounds the part of a model that is expanded at a time.
const slabEntries = 1 << 20

// Regional is a value that gives a region of its entries, as a tensor.Query does.
type Regional[T tensor.Scalar] interface {
	Region(dst []T, ranges ...tensor.Range) error
}

// Regions returns the means to read a value in regions. One that cannot be queried is expanded for that.
func Regions[T tensor.Scalar](value tensor.Tensor[T]) (Regional[T], error) {
	if source, ok := value.(Regional[T]); ok {
		return source, nil
	}
	if query, err := tensor.NewQuery(value); err == nil {
		return query, nil
	}
	x, err := value.Full()
	if err != nil {
		return nil, err
	}
	return tensor.NewQuery(x)
}

// EachSlab visits a value's entries in row-major order, some at a time, so that a model's tensor
// need not fit in memory. visit must neither keep nor change them.
func EachSlab[T tensor.Scalar](value tensor.Tensor[T], visit func(entries []T) error) error {
	shape := value.Shape()
	if _, dense := value.(*tensor.Dense[T]); !dense && num.Entries(shape) > slabEntries {
		source, err := Regions(value)
		if err != nil {
			return err
		}
		return eachRegion(source, shape, visit)
	}
	x, err := value.Full()
	if err != nil {
		return err
	}
	return visit(x.Data())
}

// eachRegion takes the last modes whole, a range of the one before, and one index of the others.
func eachRegion[T tensor.Scalar](source Regional[T], shape []int, visit func([]T) error) error {
	mode := 0
	for num.Entries(shape[mode+1:]) > slabEntries {
		mode++
	}
	run, ranges := num.Product(shape[mode+1:]), tensor.Whole(shape)
	step := slabEntries / run
	buffer := make([]T, step*run)
	for outer := range num.Product(shape[:mode]) {
		for k, i := range num.Unravel(outer, shape[:mode]) {
			ranges[k] = tensor.Range{From: i, Count: 1}
		}
		for from := 0; from < shape[mode]; from += step {
			ranges[mode] = tensor.Range{From: from, Count: min(step, shape[mode]-from)}
			slab := buffer[:ranges[mode].Count*run]
			if err := source.Region(slab, ranges...); err != nil {
				return err
			}
			if err := visit(slab); err != nil {
				return err
			}
		}
	}
	return nil
}
