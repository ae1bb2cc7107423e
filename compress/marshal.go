package compress

import (
	"github.com/cpd/cpd/internal/base/jsonnum"
	"github.com/cpd/cpd/internal/base/wire"
)

// MarshalJSON writes the fields under their own names. NaN is null, and the infinities are "Inf" and "-Inf".
func (r Result[T]) MarshalJSON() ([]byte, error) { return jsonnum.Marshal(&r) }

// UnmarshalJSON undoes MarshalJSON.
func (r *Result[T]) UnmarshalJSON(text []byte) error { return jsonnum.Unmarshal(text, r) }

// MarshalBinary implements [encoding.BinaryMarshaler].
func (r Result[T]) MarshalBinary() ([]byte, error) { return wire.Marshal[T]("compress.Result", &r) }

// UnmarshalBinary implements [encoding.BinaryUnmarshaler].
func (r *Result[T]) UnmarshalBinary(data []byte) error {
	return wire.Unmarshal[T]("compress.Result", data, r)
}
