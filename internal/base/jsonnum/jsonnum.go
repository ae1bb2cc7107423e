// Package jsonnum spells in JSON the numbers that it has no literal for.
package jsonnum

import (
	"encoding/json"
	"fmt"
	"math"
	"strconv"

	"github.com/cpd/cpd/internal/base/num"
)

// number is a real entry, or a part of a complex one.
type number float64

func (n *number) UnmarshalJSON(text []byte) error {
	v, err := parse(text, math.NaN(), 64)
	*n = number(v)
	return err
}

// Singles are entries in single precision, spelled as [Entries] are.
type Singles []float32

// MarshalJSON implements [json.Marshaler].
func (s Singles) MarshalJSON() ([]byte, error) {
	if s == nil {
		return []byte("null"), nil
	}
	text := append(make([]byte, 0, 12*len(s)+2), '[')
	for i, v := range s {
		if i > 0 {
			text = append(text, ',')
		}
		if num.Finite(float64(v)) {
			text = strconv.AppendFloat(text, float64(v), 'g', -1, 32)
		} else {
			text = appendNumber(text, float64(v), math.NaN())
		}
	}
	return append(text, ']'), nil
}

// single is read at its own precision, as rounding twice may miss it.
type single float32

func (s *single) UnmarshalJSON(text []byte) error {
	v, err := parse(text, math.NaN(), 32)
	*s = single(v)
	return err
}

// UnmarshalJSON implements [json.Unmarshaler].
func (s *Singles) UnmarshalJSON(text []byte) error {
	var values []single
	err := json.Unmarshal(text, &values)
	*s = convert[float32](values)
	return err
}

func convert[To, From ~float32 | ~float64](from []From) []To {
	if from == nil {
		return nil
	}
	to := make([]To, len(from))
	for i, v := range from {
		to[i] = To(v)
	}
	return to
}

// Entries are those of an array. A complex one is the pair of its parts.
// NaN is null, and the infinities are "Inf" and "-Inf".
type Entries[T num.Scalar] []T

// MarshalJSON implements [json.Marshaler].
func (e Entries[T]) MarshalJSON() ([]byte, error) {
	if e == nil {
		return []byte("null"), nil
	}
	text := append(make([]byte, 0, 20*len(e)*num.Words[T]()+2), '[')
	for i, v := range e {
		if i > 0 {
			text = append(text, ',')
		}
		switch re, im := num.Real(v), num.Imag(v); {
		case num.IsComplex[T]() && !num.IsNaN(v):
			text = appendNumber(append(text, '['), re, math.NaN())
			text = append(appendNumber(append(text, ','), im, math.NaN()), ']')
		case num.IsComplex[T]():
			text = append(text, "null"...)
		default:
			text = appendNumber(text, re, math.NaN())
		}
	}
	return append(text, ']'), nil
}

// UnmarshalJSON implements [json.Unmarshaler].
func (e *Entries[T]) UnmarshalJSON(text []byte) error {
	if !num.IsComplex[T]() {
		var values []number
		err := json.Unmarshal(text, &values)
		*e = num.View[T](convert[float64](values))
		return err
	}
	var pairs [][]number
	if err := json.Unmarshal(text, &pairs); err != nil {
		return err
	}
	*e = nil
	for i, pair := range pairs {
		z := complex(math.NaN(), math.NaN())
		if len(pair) == 2 {
			z = complex(float64(pair[0]), float64(pair[1]))
		} else if pair != nil {
			return fmt.Errorf("complex entry %d has %d parts", i, len(pair))
		}
		*e = append(*e, num.FromComplex[T](z))
	}
	return nil
}

// appendNumber writes the shortest text that reads back as v. null is the number, not finite, that null stands for.
func appendNumber(text []byte, v, null float64) []byte {
	switch size := math.Abs(v); {
	case v == null || math.IsNaN(v) && math.IsNaN(null):
		return append(text, "null"...)
	case math.IsNaN(v):
		return append(text, `"NaN"`...)
	case math.IsInf(v, 1):
		return append(text, `"Inf"`...)
	case math.IsInf(v, -1):
		return append(text, `"-Inf"`...)
	case size != 0 && (size < 1e-6 || size >= 1e21):
		return strconv.AppendFloat(text, v, 'e', -1, 64)
	}
	return strconv.AppendFloat(text, v, 'f', -1, 64)
}

// parse undoes appendNumber, for a float of so many bits.
func parse(text []byte, null float64, bits int) (float64, error) {
	switch string(text) {
	case "null":
		return null, nil
	case `"NaN"`:
		return math.NaN(), nil
	case `"Inf"`:
		return math.Inf(1), nil
	case `"-Inf"`:
		return math.Inf(-1), nil
	}
	v, err := strconv.ParseFloat(string(text), bits)
	if err != nil {
		return 0, fmt.Errorf("%.40s is not a float%d", text, bits)
	}
	return v, nil
}
