package blas

import (
	"encoding/json"

	"github.com/cpd/cpd/internal/base/jsonnum"
)

type matrixJSON[T Scalar] struct {
	Rows, Cols, Stride int
	Data               jsonnum.Entries[T]
}

// MarshalJSON writes the fields of a copy with no padding, so that nothing
// outside the view is given away. A complex entry is the pair of its parts,
// and NaN is null.
func (m Matrix[T]) MarshalJSON() ([]byte, error) {
	if err := m.Check(); err != nil {
		return nil, err
	}
	if m.Rows == 0 || m.Cols == 0 {
		return json.Marshal(matrixJSON[T]{Rows: m.Rows, Cols: m.Cols})
	}
	return json.Marshal(matrixJSON[T]{m.Rows, m.Cols, m.Cols, m.Clone().Data})
}

// UnmarshalJSON undoes MarshalJSON, and refuses sizes that the entries do not fill.
func (m *Matrix[T]) UnmarshalJSON(text []byte) error {
	fields := matrixJSON[T]{m.Rows, m.Cols, m.Stride, m.Data}
	if err := json.Unmarshal(text, &fields); err != nil {
		return err
	}
	read := Matrix[T]{fields.Rows, fields.Cols, fields.Stride, fields.Data}
	if err := read.Check(); err != nil {
		return err
	}
	*m = read
	return nil
}
