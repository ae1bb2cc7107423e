package tensorio

import (
	"slices"
	"strings"
	"unicode/utf16"

	"github.com/cpd/cpd/internal/num"
	"github.com/cpd/cpd/tensor"
)

// folded returns the tensor with the given entries, which it may keep.
func folded[T tensor.Scalar](b *budget, entries []T, shape []int, columnMajor bool) (tensor.Any, error) {
	if !columnMajor || longModes(shape) < 2 {
		return tensor.FromSlice(entries, shape...)
	}
	x, err := newDense[T](b, shape)
	if err != nil {
		return nil, err
	}
	return x, fill(x.Data(), shape, true, func(dst []T) error {
		entries = entries[copy(dst, entries):]
		return nil
	})
}

// held is a variable whose entries have been read already.
func held[T tensor.Scalar](b *budget, name string, entries []T, shape []int, columnMajor bool) variable {
	e := element{kind: 'f', size: 8, complex: num.IsComplex[T]()}
	return variable{Variable: Variable{name, slices.Clone(shape), e.String(), true}, load: func(shape []int) (tensor.Any, error) {
		return folded(b, entries, shape, columnMajor)
	}}
}

// heldText is [held] for a list of texts.
func heldText(name string, text []string) variable {
	return variable{Variable: Variable{name, []int{len(text)}, "text", false}, texts: len(text), text: func() ([]string, error) { return text, nil }}
}

// joined makes complex entries of real and imaginary parts.
func joined(b *budget, re, im []float64) ([]complex128, error) {
	if err := b.take(16, len(re)); err != nil {
		return nil, err
	}
	z := make([]complex128, len(re))
	for i := range z {
		z[i] = complex(re[i], im[i])
	}
	return z, nil
}

// columnMajorParts returns the tensor with these parts; im may be nil.
func columnMajorParts(b *budget, re, im []float64, shape []int) (tensor.Any, error) {
	if im == nil {
		return folded(b, re, shape, true)
	}
	z, err := joined(b, re, im)
	if err != nil {
		return nil, err
	}
	return folded(b, z, shape, true)
}

// rowsOfChars returns the rows of a column-major matrix of UTF-16 or UTF-32 codes,
// without the blanks that pad them.
func rowsOfChars(codes []float64, rows int) []string {
	text := make([]string, rows)
	for i := range text {
		var units []uint16
		for at := i; at < len(codes); at += rows {
			if c := rune(codes[at]); utf16.IsSurrogate(c) {
				units = append(units, uint16(c))
			} else {
				units = utf16.AppendRune(units, c)
			}
		}
		text[i] = strings.TrimRight(string(utf16.Decode(units)), " \x00")
	}
	return text
}
