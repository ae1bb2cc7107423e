package cpd

import "github.com/cpd/cpd/internal/base/wire"

// Report has no methods here, as it has none for JSON.

// MarshalBinary implements [encoding.BinaryMarshaler].
func (r Result[T]) MarshalBinary() ([]byte, error) { return wire.Marshal[T]("Result", &r) }

// UnmarshalBinary implements [encoding.BinaryUnmarshaler].
func (r *Result[T]) UnmarshalBinary(data []byte) error { return wire.Unmarshal[T]("Result", data, r) }

// MarshalBinary implements [encoding.BinaryMarshaler].
func (r SymmetricResult[T]) MarshalBinary() ([]byte, error) {
	return wire.Marshal[T]("SymmetricResult", &r)
}

// UnmarshalBinary implements [encoding.BinaryUnmarshaler].
func (r *SymmetricResult[T]) UnmarshalBinary(data []byte) error {
	return wire.Unmarshal[T]("SymmetricResult", data, r)
}

// MarshalBinary implements [encoding.BinaryMarshaler].
func (r BlocksResult[T]) MarshalBinary() ([]byte, error) { return wire.Marshal[T]("BlocksResult", &r) }

// UnmarshalBinary implements [encoding.BinaryUnmarshaler].
func (r *BlocksResult[T]) UnmarshalBinary(data []byte) error {
	return wire.Unmarshal[T]("BlocksResult", data, r)
}

// MarshalBinary implements [encoding.BinaryMarshaler].
func (r CoupledResult[T]) MarshalBinary() ([]byte, error) {
	return wire.Marshal[T]("CoupledResult", &r)
}

// UnmarshalBinary implements [encoding.BinaryUnmarshaler].
func (r *CoupledResult[T]) UnmarshalBinary(data []byte) error {
	return wire.Unmarshal[T]("CoupledResult", data, r)
}

// MarshalBinary implements [encoding.BinaryMarshaler].
func (r Parafac2Result[T]) MarshalBinary() ([]byte, error) {
	return wire.Marshal[T]("Parafac2Result", &r)
}

// UnmarshalBinary implements [encoding.BinaryUnmarshaler].
func (r *Parafac2Result[T]) UnmarshalBinary(data []byte) error {
	return wire.Unmarshal[T]("Parafac2Result", data, r)
}

// MarshalBinary implements [encoding.BinaryMarshaler].
func (s Scores[T]) MarshalBinary() ([]byte, error) { return wire.Marshal[T]("Scores", &s) }

// UnmarshalBinary implements [encoding.BinaryUnmarshaler].
func (s *Scores[T]) UnmarshalBinary(data []byte) error { return wire.Unmarshal[T]("Scores", data, s) }

// MarshalBinary implements [encoding.BinaryMarshaler].
func (f RankFit[T]) MarshalBinary() ([]byte, error) { return wire.Marshal[T]("RankFit", &f) }

// UnmarshalBinary implements [encoding.BinaryUnmarshaler].
func (f *RankFit[T]) UnmarshalBinary(data []byte) error { return wire.Unmarshal[T]("RankFit", data, f) }

// MarshalBinary implements [encoding.BinaryMarshaler].
func (c RankChoice[T]) MarshalBinary() ([]byte, error) { return wire.Marshal[T]("RankChoice", &c) }

// UnmarshalBinary implements [encoding.BinaryUnmarshaler].
func (c *RankChoice[T]) UnmarshalBinary(data []byte) error {
	return wire.Unmarshal[T]("RankChoice", data, c)
}

// MarshalBinary implements [encoding.BinaryMarshaler].
func (res UpdateResult[T]) MarshalBinary() ([]byte, error) {
	return wire.Marshal[T]("UpdateResult", &res)
}

// UnmarshalBinary implements [encoding.BinaryUnmarshaler].
func (res *UpdateResult[T]) UnmarshalBinary(data []byte) error {
	return wire.Unmarshal[T]("UpdateResult", data, res)
}

// MarshalBinary implements [encoding.BinaryMarshaler].
func (f Parafac2RankFit[T]) MarshalBinary() ([]byte, error) {
	return wire.Marshal[T]("Parafac2RankFit", &f)
}

// UnmarshalBinary implements [encoding.BinaryUnmarshaler].
func (f *Parafac2RankFit[T]) UnmarshalBinary(data []byte) error {
	return wire.Unmarshal[T]("Parafac2RankFit", data, f)
}

// MarshalBinary implements [encoding.BinaryMarshaler].
func (c Parafac2RankChoice[T]) MarshalBinary() ([]byte, error) {
	return wire.Marshal[T]("Parafac2RankChoice", &c)
}

// UnmarshalBinary implements [encoding.BinaryUnmarshaler].
func (c *Parafac2RankChoice[T]) UnmarshalBinary(data []byte) error {
	return wire.Unmarshal[T]("Parafac2RankChoice", data, c)
}
