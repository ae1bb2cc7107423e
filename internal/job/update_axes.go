package job

import (
	"math"
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// arranged returns slices with their mode, and the names along it. In each other mode they get the
// order of the wanted axes, if both have values or labels, with gaps where they lack an index.
func arranged[T tensor.Scalar](x *tensor.Dense[T], axes, wanted []tensorio.Axis, order, mode int, limit int64) (*tensor.Dense[T], tensorio.Axis, error) {
	shape, own := x.Shape(), make([]tensorio.Axis, x.Order())
	if copy(own, axes); len(shape) == order-1 {
		shape, own = slices.Insert(shape, mode, 1), slices.Insert(own, mode, tensorio.Axis{})
	}
	if len(shape) != order {
		return x, tensorio.Axis{}, nil // which the update refuses
	}
	// The rows that a model of indices is left with are the places of the slices' own.
	places, whole := &tensor.CP[float64]{}, slices.Clone(shape)
	for k := range shape {
		if k != mode && k < len(wanted) && (own[k].Values != nil && wanted[k].Values != nil || own[k].Labels != nil && wanted[k].Labels != nil) {
			whole[k] = max(len(wanted[k].Values), len(wanted[k].Labels))
		}
		indices := blas.NewMatrix[float64](whole[k], 1, nil)
		for i := range indices.Data {
			indices.Data[i] = float64(i)
		}
		places.Factors = append(places.Factors, indices)
	}
	places, err := aligned(places, wanted, own, mode)
	if need := num.Size[T](num.Entries(whole)); err == nil && need > limit {
		err = tooLittleMemory("putting the slices on the model's axes", need, limit)
	}
	if err != nil {
		return nil, own[mode], err
	}
	entries, from := slices.Repeat([]T{num.From[T](math.NaN())}, num.Product(whole)), x.Data()
	var place func(k, offset int)
	place = func(k, offset int) {
		for _, i := range places.Factors[k].Data {
			if at := offset*whole[k] + int(i); k < order-1 {
				place(k+1, at)
			} else {
				entries[at], from = from[0], from[1:]
			}
		}
	}
	place(0, 0)
	x, err = tensor.FromSlice(entries, whole...)
	return x, own[mode], err
}
