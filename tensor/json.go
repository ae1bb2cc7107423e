package tensor

import (
	"encoding/json"
	"fmt"
	"reflect"

	"github.com/cpd/cpd/internal/base/jsonnum"
)

// The models have no methods here. Their fields are exported, a valid model's weights are
// finite, and a program's own struct that embeds one would lose its other fields.

// DecodeJSON is json.Unmarshal for untrusted text, into a pointer to one of this library's tensors, models,
// reports or results. It refuses a text that would take more than 8 times its length in memory, and a
// model whose parts do not fit together. Package json alone sets no such limit on a plain struct, as a model is.
func DecodeJSON(text []byte, value any) error {
	v := reflect.ValueOf(value)
	if v.Kind() != reflect.Pointer || v.Elem().Kind() != reflect.Struct {
		return fmt.Errorf("%w: JSON is decoded into a pointer to a struct, and not into a %T", ErrOption, value)
	}
	if own, ok := value.(json.Unmarshaler); ok {
		return own.UnmarshalJSON(text)
	}
	if err := jsonnum.Unmarshal(text, value); err != nil {
		return err
	}
	if model, ok := value.(interface{ Validate() error }); ok {
		return brief(model.Validate())
	}
	return nil
}

type denseFields[Data any] struct {
	Shape []int
	Data  Data
}

// MarshalJSON writes Shape, and Data in row-major order. A complex entry is
// the pair of its parts, NaN is null, and the infinities are "Inf" and "-Inf".
func (x Dense[T]) MarshalJSON() ([]byte, error) {
	return json.Marshal(denseFields[jsonnum.Entries[T]]{x.shape, x.data})
}

// UnmarshalJSON undoes MarshalJSON.
func (x *Dense[T]) UnmarshalJSON(text []byte) error {
	var fields denseFields[jsonnum.Entries[T]]
	if err := jsonnum.Unmarshal(text, &fields); err != nil || isZero(fields) {
		return err
	}
	return replace(x, Dense[T]{fields.Shape, fields.Data})
}

// MarshalJSON is as for [Dense].
func (x Single) MarshalJSON() ([]byte, error) {
	return json.Marshal(denseFields[jsonnum.Singles]{x.shape, x.data})
}

// UnmarshalJSON undoes MarshalJSON.
func (x *Single) UnmarshalJSON(text []byte) error {
	var fields denseFields[jsonnum.Singles]
	if err := jsonnum.Unmarshal(text, &fields); err != nil || isZero(fields) {
		return err
	}
	return replace(x, Single{fields.Shape, fields.Data})
}

type sparseFields[Values any] struct {
	Shape   []int
	Indices [][]int32
	Values  Values
}

// MarshalJSON writes Shape, a list of Indices for each mode, and Values.
func (x Sparse) MarshalJSON() ([]byte, error) {
	return json.Marshal(sparseFields[jsonnum.Entries[float64]]{x.shape, x.indices, x.values})
}

// UnmarshalJSON undoes MarshalJSON.
func (x *Sparse) UnmarshalJSON(text []byte) error {
	var fields sparseFields[jsonnum.Entries[float64]]
	if err := jsonnum.Unmarshal(text, &fields); err != nil || isZero(fields) {
		return err
	}
	return replace(x, Sparse{fields.Shape, fields.Indices, fields.Values})
}

type symmetricFields[Data any] struct {
	Dimension, Order int
	Data             Data
}

// MarshalJSON writes Dimension, Order, and the distinct entries as Data.
func (s Symmetric[T]) MarshalJSON() ([]byte, error) {
	return json.Marshal(symmetricFields[jsonnum.Entries[T]]{s.dimension, s.order, s.data})
}

// UnmarshalJSON undoes MarshalJSON.
func (s *Symmetric[T]) UnmarshalJSON(text []byte) error {
	var fields symmetricFields[jsonnum.Entries[T]]
	if err := jsonnum.Unmarshal(text, &fields); err != nil || isZero(fields) {
		return err
	}
	return replace(s, Symmetric[T]{fields.Dimension, fields.Order, fields.Data})
}
