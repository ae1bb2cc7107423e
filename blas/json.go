package blas

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math"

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
	const absent = math.MinInt
	fields := matrixJSON[T]{absent, m.Cols, m.Stride, m.Data}
	if err := jsonnum.Unmarshal(text, &fields); err != nil || string(bytes.TrimSpace(text)) == "null" {
		return err
	}
	if fields.Rows == absent {
		// This also ends a list of empty objects, of which package json would make any number of matrices.
		if fields.Rows = m.Rows; m.Rows == 0 {
			return fmt.Errorf("%w: a matrix has no Rows", jsonnum.ErrEncoding)
		}
	}
	read := Matrix[T]{fields.Rows, fields.Cols, fields.Stride, fields.Data}
	if err := read.Check(); err != nil {
		return err
	}
	*m = read
	return nil
}
