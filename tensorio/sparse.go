package tensorio

import (
	"github.com/cpd/cpd/tensor"
)

// sparse is a MATLAB sparse matrix, as a list of entries with indices from 0.
type sparse struct {
	shape      []int
	rows, cols []float64
	re, im     []float64 // im is nil if it is real
}

// setColumns derives cols from the offset at which each column starts.
func (s *sparse) setColumns(starts []float64) error {
	if len(starts) != s.shape[1]+1 || starts[0] != 0 {
		return malformed("a sparse matrix has %d column offsets for %d columns", len(starts), s.shape[1])
	}
	for j, end := range starts[1:] {
		if !(end >= starts[j] && end <= float64(len(s.rows))) {
			return malformed("a sparse matrix's column offsets are out of order")
		}
		for len(s.cols) < int(end) {
			s.cols = append(s.cols, float64(j))
		}
	}
	return nil
}

// dense expands the matrix, and refolds it to a shape.
func (s *sparse) dense(b *budget, shape []int) (tensor.Any, error) {
	n := len(s.cols)
	if len(s.rows) < n || len(s.re) < n || s.im != nil && len(s.im) < n {
		return nil, malformed("a sparse matrix has fewer than its %d entries", n)
	}
	var parts [2][]float64
	for p, values := range [2][]float64{s.re, s.im} {
		if p > 0 && values == nil {
			break
		}
		if err := b.take(8, s.shape...); err != nil {
			return nil, err
		}
		parts[p] = make([]float64, s.shape[0]*s.shape[1])
		for e, j := range s.cols {
			i := s.rows[e]
			if !(i >= 0 && i < float64(s.shape[0]) && j >= 0 && j < float64(s.shape[1])) {
				return nil, malformed("a sparse matrix of shape %v has an entry at (%v, %v)", s.shape, i+1, j+1)
			}
			parts[p][int(i)+int(j)*s.shape[0]] += values[e]
		}
	}
	return columnMajorParts(b, parts[0], parts[1], shape)
}
