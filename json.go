package cpd

import "github.com/cpd/cpd/internal/base/jsonnum"

// Report has no methods here on purpose: a program's own struct that embeds it
// would inherit them, and lose its other fields.

// MarshalJSON writes the fields under their own names. An infinite condition number is null, and so
// is NaN elsewhere. Other numbers that are not finite are "NaN", "Inf" and "-Inf".
// For the report alone, marshal a Result with no Model.
func (r Result[T]) MarshalJSON() ([]byte, error) { return jsonnum.Marshal(&r) }

// UnmarshalJSON undoes MarshalJSON.
func (r *Result[T]) UnmarshalJSON(text []byte) error { return jsonnum.Unmarshal(text, r) }

// MarshalJSON is as for [Result].
func (r SymmetricResult[T]) MarshalJSON() ([]byte, error) { return jsonnum.Marshal(&r) }

// UnmarshalJSON undoes MarshalJSON.
func (r *SymmetricResult[T]) UnmarshalJSON(text []byte) error { return jsonnum.Unmarshal(text, r) }

// MarshalJSON is as for [Result].
func (r BlocksResult[T]) MarshalJSON() ([]byte, error) { return jsonnum.Marshal(&r) }

// UnmarshalJSON undoes MarshalJSON.
func (r *BlocksResult[T]) UnmarshalJSON(text []byte) error { return jsonnum.Unmarshal(text, r) }

// MarshalJSON is as for [Result].
func (r CoupledResult[T]) MarshalJSON() ([]byte, error) { return jsonnum.Marshal(&r) }

// UnmarshalJSON undoes MarshalJSON.
func (r *CoupledResult[T]) UnmarshalJSON(text []byte) error { return jsonnum.Unmarshal(text, r) }

// MarshalJSON is as for [Result].
func (r Parafac2Result[T]) MarshalJSON() ([]byte, error) { return jsonnum.Marshal(&r) }

// UnmarshalJSON undoes MarshalJSON.
func (r *Parafac2Result[T]) UnmarshalJSON(text []byte) error { return jsonnum.Unmarshal(text, r) }

// MarshalJSON is as for [Result].
func (s Scores[T]) MarshalJSON() ([]byte, error) { return jsonnum.Marshal(&s) }

// UnmarshalJSON undoes MarshalJSON.
func (s *Scores[T]) UnmarshalJSON(text []byte) error { return jsonnum.Unmarshal(text, s) }

// MarshalJSON is as for [Result].
func (f RankFit[T]) MarshalJSON() ([]byte, error) { return jsonnum.Marshal(&f) }

// UnmarshalJSON undoes MarshalJSON.
func (f *RankFit[T]) UnmarshalJSON(text []byte) error { return jsonnum.Unmarshal(text, f) }

// MarshalJSON is as for [Result].
func (f Parafac2RankFit[T]) MarshalJSON() ([]byte, error) { return jsonnum.Marshal(&f) }

// UnmarshalJSON undoes MarshalJSON.
func (f *Parafac2RankFit[T]) UnmarshalJSON(text []byte) error { return jsonnum.Unmarshal(text, f) }

// MarshalJSON is as for [Result].
func (res UpdateResult[T]) MarshalJSON() ([]byte, error) { return jsonnum.Marshal(&res) }

// UnmarshalJSON undoes MarshalJSON.
func (res *UpdateResult[T]) UnmarshalJSON(text []byte) error { return jsonnum.Unmarshal(text, res) }
