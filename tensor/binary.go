package tensor

import (
	"errors"
	"fmt"
	"reflect"
	"strings"

	"github.com/cpd/cpd/internal/base/wire"
	"github.com/cpd/cpd/internal/manifold/monomial"
)

// The binary form is versioned, and holds every bit of each entry. docs/queries.md describes it.

// checkParts reports a tensor or model, other than the zero value, whose parts do not fit together.
func checkParts[V any](v *V) error {
	if isZero(*v) {
		return nil
	}
	if stored, ok := any(v).(interface{ checkCount() error }); ok {
		return stored.checkCount()
	}
	if err := any(v).(interface{ Validate() error }).Validate(); !errors.Is(err, ErrNotFinite) {
		return err
	}
	return nil
}

func (x *Dense[T]) checkCount() error { return checkEntries(len(x.data), x.shape) }

func (x *Single) checkCount() error { return checkEntries(len(x.data), x.shape) }

func (s *Symmetric[T]) checkCount() error {
	if n, d := s.dimension, s.order; n < 1 || d < 2 || d > highestOrder || monomial.Count(n, d) != len(s.data) {
		return fmt.Errorf("%w: %d entries for dimension %d and order %d", ErrShape, len(s.data), n, d)
	}
	return nil
}

func isZero(v any) bool { return reflect.ValueOf(v).IsZero() }

// replace sets *into to a value that was read, if its parts fit together.
func replace[V any](into *V, read V) error {
	err := checkParts(&read)
	if err == nil {
		*into = read
	}
	return brief(err)
}

// brief cuts the message of an error that may repeat a decoded shape.
func brief(err error) error {
	if err == nil || len(err.Error()) <= 2*briefEnds {
		return err
	}
	return briefError{err}
}

// briefEnds is the bytes that are kept at each end of a long message.
const briefEnds = 150

type briefError struct{ error }

func (e briefError) Error() string {
	message := e.error.Error()
	return strings.ToValidUTF8(message[:briefEnds]+" … "+message[len(message)-briefEnds:], "")
}

func (e briefError) Unwrap() error { return e.error }

func marshalModel[T Scalar, V any](kind string, m *V) ([]byte, error) {
	if err := checkParts(m); err != nil {
		return nil, err
	}
	return wire.Marshal[T](kind, m)
}

func unmarshalModel[T Scalar, V any](kind string, data []byte, into *V) error {
	var read V
	if err := wire.Unmarshal[T](kind, data, &read); err != nil {
		return err
	}
	return replace(into, read)
}

// MarshalBinary implements [encoding.BinaryMarshaler].
func (x Dense[T]) MarshalBinary() ([]byte, error) {
	return wire.Marshal[T]("Dense", &denseFields[[]T]{x.shape, x.data})
}

// UnmarshalBinary implements [encoding.BinaryUnmarshaler].
func (x *Dense[T]) UnmarshalBinary(data []byte) error {
	var fields denseFields[[]T]
	if err := wire.Unmarshal[T]("Dense", data, &fields); err != nil {
		return err
	}
	return replace(x, Dense[T]{fields.Shape, fields.Data})
}

// MarshalBinary implements [encoding.BinaryMarshaler].
func (x Single) MarshalBinary() ([]byte, error) {
	return wire.Marshal[float64]("Single", &denseFields[[]float32]{x.shape, x.data})
}

// UnmarshalBinary implements [encoding.BinaryUnmarshaler].
func (x *Single) UnmarshalBinary(data []byte) error {
	var fields denseFields[[]float32]
	if err := wire.Unmarshal[float64]("Single", data, &fields); err != nil {
		return err
	}
	return replace(x, Single{fields.Shape, fields.Data})
}

// MarshalBinary implements [encoding.BinaryMarshaler].
func (x Sparse) MarshalBinary() ([]byte, error) {
	return wire.Marshal[float64]("Sparse", &sparseFields[[]float64]{x.shape, x.indices, x.values})
}

// UnmarshalBinary implements [encoding.BinaryUnmarshaler].
func (x *Sparse) UnmarshalBinary(data []byte) error {
	var fields sparseFields[[]float64]
	if err := wire.Unmarshal[float64]("Sparse", data, &fields); err != nil {
		return err
	}
	return replace(x, Sparse{fields.Shape, fields.Indices, fields.Values})
}

// MarshalBinary implements [encoding.BinaryMarshaler].
func (s Symmetric[T]) MarshalBinary() ([]byte, error) {
	return wire.Marshal[T]("Symmetric", &symmetricFields[[]T]{s.dimension, s.order, s.data})
}

// UnmarshalBinary implements [encoding.BinaryUnmarshaler].
func (s *Symmetric[T]) UnmarshalBinary(data []byte) error {
	var fields symmetricFields[[]T]
	if err := wire.Unmarshal[T]("Symmetric", data, &fields); err != nil {
		return err
	}
	return replace(s, Symmetric[T]{fields.Dimension, fields.Order, fields.Data})
}

// MarshalBinary implements [encoding.BinaryMarshaler].
func (m CP[T]) MarshalBinary() ([]byte, error) { return marshalModel[T]("CP", &m) }

// UnmarshalBinary implements [encoding.BinaryUnmarshaler].
func (m *CP[T]) UnmarshalBinary(data []byte) error { return unmarshalModel[T]("CP", data, m) }

// MarshalBinary implements [encoding.BinaryMarshaler].
func (t Tucker[T]) MarshalBinary() ([]byte, error) { return marshalModel[T]("Tucker", &t) }

// UnmarshalBinary implements [encoding.BinaryUnmarshaler].
func (t *Tucker[T]) UnmarshalBinary(data []byte) error { return unmarshalModel[T]("Tucker", data, t) }

// MarshalBinary implements [encoding.BinaryMarshaler].
func (m SymmetricCP[T]) MarshalBinary() ([]byte, error) { return marshalModel[T]("SymmetricCP", &m) }

// UnmarshalBinary implements [encoding.BinaryUnmarshaler].
func (m *SymmetricCP[T]) UnmarshalBinary(data []byte) error {
	return unmarshalModel[T]("SymmetricCP", data, m)
}

// MarshalBinary implements [encoding.BinaryMarshaler].
func (m Blocks[T]) MarshalBinary() ([]byte, error) { return marshalModel[T]("Blocks", &m) }

// UnmarshalBinary implements [encoding.BinaryUnmarshaler].
func (m *Blocks[T]) UnmarshalBinary(data []byte) error { return unmarshalModel[T]("Blocks", data, m) }

// MarshalBinary implements [encoding.BinaryMarshaler].
func (m Coupled[T]) MarshalBinary() ([]byte, error) { return marshalModel[T]("Coupled", &m) }

// UnmarshalBinary implements [encoding.BinaryUnmarshaler].
func (m *Coupled[T]) UnmarshalBinary(data []byte) error { return unmarshalModel[T]("Coupled", data, m) }

// MarshalBinary implements [encoding.BinaryMarshaler].
func (m Parafac2[T]) MarshalBinary() ([]byte, error) { return marshalModel[T]("Parafac2", &m) }

// UnmarshalBinary implements [encoding.BinaryUnmarshaler].
func (m *Parafac2[T]) UnmarshalBinary(data []byte) error {
	return unmarshalModel[T]("Parafac2", data, m)
}
