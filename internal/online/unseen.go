package online

import (
	"math"
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/tensor"
)

// Entries that no slice had are not to be taken from the model. A remainder lists them in
// a last term of no weight, whose vector is 1 there and 0 elsewhere.

// stillUnseen returns those of some offsets in a slice that are missing in every slice of x. It overwrites the list.
func stillUnseen[T num.Scalar](ws *work.Space, offsets []int, x *tensor.Dense[T], mode int) []int {
	shape, entries := x.Shape(), x.Data()
	length := num.Product(shape[mode+1:])
	for i := 0; i < shape[mode] && len(offsets) > 0 && work.Err(ws) == nil; i++ {
		offsets = slices.DeleteFunc(offsets, func(at int) bool { return !num.IsNaN(entries[(at/length*shape[mode]+i)*length+at%length]) })
	}
	return offsets
}

// withUnseen adds that term to a remainder, if there are any offsets.
func withUnseen[T num.Scalar](rest *tensor.CP[T], offsets []int) *tensor.CP[T] {
	if len(offsets) == 0 {
		return rest
	}
	none, marks := blas.NewMatrix[T](rest.Factors[0].Rows, 1, nil), blas.NewMatrix[T](rest.Factors[1].Rows, 1, nil)
	for _, at := range offsets {
		marks.Data[at] = 1
	}
	return extended(rest, 0, none, marks)
}

// splitUnseen undoes withUnseen. The remainder that it returns shares the given one's memory.
func splitUnseen[T num.Scalar](rest *tensor.CP[T]) (_ *tensor.CP[T], offsets []int) {
	if rest == nil || rest.Rank() < 2 || rest.Weights[rest.Rank()-1] != 0 {
		return rest, nil
	}
	last, along, directions := rest.Rank()-1, rest.Factors[0], rest.Factors[1]
	for at := range directions.Rows {
		if directions.At(at, last) == 1 {
			offsets = append(offsets, at)
		}
	}
	factors := []blas.Matrix[T]{along.Block(0, 0, along.Rows, last), directions.Block(0, 0, directions.Rows, last)}
	return &tensor.CP[T]{Weights: rest.Weights[:last], Factors: factors}, offsets
}

// hide makes the unseen entries gaps in every slice that stands in for the history.
func (h *History[T]) hide(entries int) {
	if h.gaps == nil && h.unseen != nil {
		h.gaps = make([]T, entries)
	}
	for _, at := range h.unseen {
		h.gaps[at] = num.FromComplex[T](complex(math.NaN(), math.NaN()))
	}
}
