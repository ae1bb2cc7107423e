package slabs

import (
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensor"
)

// model is a source that expands the entries that are asked for.
type model[T num.Scalar] struct{ *tensor.Query[T] }

// OfModel returns a model's entries as a source, with NaN under its mask.
func OfModel[T num.Scalar](m tensor.Tensor[T]) (tensor.Source[T], error) {
	q, err := tensor.NewQuery(m)
	return model[T]{q}, err
}

func (model[T]) ColumnMajor() bool { return false }

// ReadAt covers the entries with the largest boxes that they hold.
func (m model[T]) ReadAt(dst []T, offset int) error {
	shape := m.Shape()
	for len(dst) > 0 {
		ranges, index := tensor.Whole(shape), num.Unravel(offset, shape)
		mode, size := len(shape)-1, 1
		for ; mode > 0 && index[mode] == 0 && size*shape[mode] <= len(dst); mode-- {
			size *= shape[mode]
		}
		for k, i := range index[:mode+1] {
			ranges[k].From, ranges[k].Count = i, 1
		}
		ranges[mode].Count = min(len(dst)/size, shape[mode]-index[mode])
		size *= ranges[mode].Count
		if err := m.Region(dst[:size], ranges...); err != nil {
			return err
		}
		dst, offset = dst[size:], offset+size
	}
	return nil
}
