package codec

import (
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensor"
)

// Fold returns the tensor with the given entries, which it may keep.
func Fold[T tensor.Scalar](b *Budget, entries []T, shape []int, columnMajor bool) (tensor.Any, error) {
	if !columnMajor || LongModes(shape) < 2 {
		return tensor.FromSlice(entries, shape...)
	}
	x, err := NewDense[T](b, shape)
	if err != nil {
		return nil, err
	}
	return x, fill(x.Data(), shape, true, func(dst []T) error {
		entries = entries[copy(dst, entries):]
		return nil
	})
}

// InMemory is a variable whose entries have been read already.
func InMemory[T tensor.Scalar](b *Budget, name string, entries []T, shape []int, columnMajor bool) Variable {
	e := Element{Kind: 'f', Size: 8, Complex: num.IsComplex[T]()}
	return Variable{Description: Description{name, slices.Clone(shape), e.String(), true}, ColumnMajor: columnMajor, Load: func(shape []int) (tensor.Any, error) {
		return Fold(b, entries, shape, columnMajor)
	}}
}

// TextInMemory is [InMemory] for a list of texts.
func TextInMemory(name string, text []string) Variable {
	return Variable{Description: Description{name, []int{len(text)}, "text", false}, TextCount: len(text), Text: func() ([]string, error) { return text, nil }}
}

// joinParts makes complex entries of real and imaginary parts.
func joinParts(b *Budget, re, im []float64) ([]complex128, error) {
	if err := b.Take(16, len(re)); err != nil {
		return nil, err
	}
	z := make([]complex128, len(re))
	for i := range z {
		z[i] = complex(re[i], im[i])
	}
	return z, nil
}

// ColumnMajorParts returns the tensor with these parts; im may be nil.
func ColumnMajorParts(b *Budget, re, im []float64, shape []int) (tensor.Any, error) {
	if im == nil {
		return Fold(b, re, shape, true)
	}
	z, err := joinParts(b, re, im)
	if err != nil {
		return nil, err
	}
	return Fold(b, z, shape, true)
}

// BytesOfParts returns what a variable reserves for its real and imaginary parts,
// and for [ColumnMajorParts] to make its tensor of them.
func (o *Options) BytesOfParts(v Description) int64 {
	if v.IsComplex() {
		return v.BytesOfCopies(2 + o.FoldCopies(v.Shape))
	}
	return v.BytesOfCopies(1 + o.FoldCopies(v.Shape))
}
