package tensorio

import (
	"io"
	"slices"

	"github.com/cpd/cpd/internal/num"
	"github.com/cpd/cpd/tensor"
)

// slabEntries bounds the part of a model that is expanded at a time.
const slabEntries = 1 << 20

// writeExpanded writes a value's entries as a .npy array. A model is expanded
// slab by slab, so its tensor need not fit in memory.
func writeExpanded[T tensor.Scalar](w io.Writer, value tensor.Tensor[T]) error {
	if x, ok := value.(*tensor.Dense[T]); ok {
		return writeNpy(w, newArray("", x.Data(), x.Shape()...))
	}
	if err := (&budget{limit: 1 << 62}).take(16, value.Shape()...); err != nil {
		return err
	}
	if err := writeNpyHeader(w, newArray[T]("", nil).code(), value.Shape()); err != nil {
		return err
	}
	return writeSlabs(w, value, 0)
}

// writeSlabs writes a value whose modes before the given one have size 1.
func writeSlabs[T tensor.Scalar](w io.Writer, value tensor.Tensor[T], mode int) error {
	shape := value.Shape()
	if size := num.Product(shape); size > slabEntries && restricted(value, mode, 0, 1) != nil {
		step := max(slabEntries/(size/shape[mode]), 1)
		for i := 0; i < shape[mode]; i += step {
			if err := writeSlabs(w, restricted(value, mode, i, min(step, shape[mode]-i)), mode+1); err != nil {
				return err
			}
		}
		return nil
	}
	x, err := value.Full()
	if err == nil {
		_, err = w.Write(num.Bytes(x.Data()))
	}
	return err
}

// restricted returns the model of n indices of a mode, or nil if the value has no factors.
func restricted[T tensor.Scalar](value tensor.Tensor[T], mode, from, n int) tensor.Tensor[T] {
	cut := func(factors []tensor.Matrix[T]) []tensor.Matrix[T] {
		return slices.Replace(slices.Clone(factors), mode, mode+1, factors[mode].RowRange(from, n))
	}
	switch m := value.(type) {
	case *tensor.CP[T]:
		return &tensor.CP[T]{Weights: m.Weights, Factors: cut(m.Factors)}
	case *tensor.SymmetricCP[T]:
		return restricted(m.CP(), mode, from, n)
	case *tensor.Tucker[T]:
		return &tensor.Tucker[T]{Core: m.Core, Factors: cut(m.Factors)}
	}
	return nil
}
