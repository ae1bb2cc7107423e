package mat

import (
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio/internal/codec"
)

// Sparse is a MATLAB sparse matrix, as a list of entries with indices from 0.
type Sparse struct {
	Shape      []int
	Rows, cols []float64
	Re, Im     []float64 // im is nil if it is real
}

// SetColumns derives cols from the offset at which each column starts.
func (s *Sparse) SetColumns(starts []float64) error {
	if len(starts) != s.Shape[1]+1 || starts[0] != 0 {
		return codec.Malformed("a sparse matrix has %d column offsets for %d columns", len(starts), s.Shape[1])
	}
	for j, end := range starts[1:] {
		if !(end >= starts[j] && end <= float64(len(s.Rows))) {
			return codec.Malformed("a sparse matrix's column offsets are out of order")
		}
		for len(s.cols) < int(end) {
			s.cols = append(s.cols, float64(j))
		}
	}
	return nil
}

// Dense expands the matrix, and refolds it to a shape.
func (s *Sparse) Dense(b *codec.Budget, shape []int) (tensor.Any, error) {
	n := len(s.cols)
	if len(s.Rows) < n || len(s.Re) < n || s.Im != nil && len(s.Im) < n {
		return nil, codec.Malformed("a sparse matrix has fewer than its %d entries", n)
	}
	var parts [2][]float64
	for p, values := range [2][]float64{s.Re, s.Im} {
		if p > 0 && values == nil {
			break
		}
		if err := b.Take(8, s.Shape...); err != nil {
			return nil, err
		}
		parts[p] = make([]float64, s.Shape[0]*s.Shape[1])
		for e, j := range s.cols {
			i := s.Rows[e]
			if !(i >= 0 && i < float64(s.Shape[0]) && j >= 0 && j < float64(s.Shape[1])) {
				return nil, codec.Malformed("a sparse matrix of shape %v has an entry at (%v, %v)", s.Shape, i+1, j+1)
			}
			parts[p][int(i)+int(j)*s.Shape[0]] += values[e]
		}
	}
	return codec.ColumnMajorParts(b, parts[0], parts[1], shape)
}
