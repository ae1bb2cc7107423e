package prepare

import (
	"fmt"

	"github.com/cpd/cpd/internal/base/jsonnum"
	"github.com/cpd/cpd/internal/base/wire"
	"github.com/cpd/cpd/tensor"
)

// typedRecord is a [Record] with no interface in it, which could not be read back.
type typedRecord struct {
	Shape          []int
	Axes           []Axis
	Kept           [][]int
	Blank          *typedOffset
	BlankName      string
	Scatter, Raman float64
	Emptied        [][]int
	Means          []*typedOffset
	Scales         [][]float64

	BlankOf         []int `json:",omitempty"`
	ExcitationFirst bool  `json:",omitempty"`
	SecondRaman     bool  `json:",omitempty"`
	Interpolate     bool  `json:",omitempty"`
}

// typedOffset has one of its fields set.
type typedOffset struct {
	Real    *tensor.Dense[float64]
	Complex *tensor.Dense[complex128]
}

func typed(offset tensor.Any) (t *typedOffset) {
	if offset != nil {
		t = new(typedOffset)
		t.Real, _ = offset.(*tensor.Dense[float64])
		t.Complex, _ = offset.(*tensor.Dense[complex128])
	}
	return t
}

func (t *typedOffset) value() tensor.Any {
	switch {
	case t == nil || t.Real == nil && t.Complex == nil:
		return nil
	case t.Real != nil:
		return t.Real
	}
	return t.Complex
}

func (r *Record) marshal(write func(any) ([]byte, error)) ([]byte, error) {
	if err := r.Validate(); err != nil {
		return nil, err
	}
	t := &typedRecord{r.Shape, r.Axes, r.Kept, typed(r.Blank), r.BlankName, r.Scatter, r.Raman, r.Emptied, nil, r.Scales, r.BlankOf, r.ExcitationFirst, r.SecondRaman, r.Interpolate}
	for _, mean := range r.Means {
		t.Means = append(t.Means, typed(mean))
	}
	return write(t)
}

func (r *Record) unmarshal(read func(*typedRecord) error) error {
	var t typedRecord
	if err := read(&t); err != nil {
		return err
	}
	whole := Record{t.Shape, t.Axes, t.Kept, t.Blank.value(), t.BlankName, t.BlankOf, t.Scatter, t.Raman, t.ExcitationFirst, t.Emptied, nil, t.Scales, t.SecondRaman, t.Interpolate}
	for _, mean := range t.Means {
		whole.Means = append(whole.Means, mean.value())
	}
	if err := whole.Validate(); err != nil {
		return fmt.Errorf("decoding: %w", err)
	}
	*r = whole
	return nil
}

// MarshalJSON writes the fields under their own names. The blank and each mean are null, or have a tensor as Real or as Complex.
func (r Record) MarshalJSON() ([]byte, error) { return r.marshal(jsonnum.Marshal) }

// UnmarshalJSON undoes MarshalJSON.
func (r *Record) UnmarshalJSON(text []byte) error {
	if string(text) == "null" {
		return nil
	}
	return r.unmarshal(func(t *typedRecord) error { return jsonnum.Unmarshal(text, t) })
}

// MarshalBinary implements [encoding.BinaryMarshaler].
func (r Record) MarshalBinary() ([]byte, error) {
	return r.marshal(func(t any) ([]byte, error) { return wire.Marshal[float64]("Record", t) })
}

// UnmarshalBinary implements [encoding.BinaryUnmarshaler].
func (r *Record) UnmarshalBinary(data []byte) error {
	return r.unmarshal(func(t *typedRecord) error { return wire.Unmarshal[float64]("Record", data, t) })
}
