// Package jsonnum spells in JSON the numbers that it has no literal for, and reads
// JSON in memory that is bounded by its length.
package jsonnum

import (
	"cmp"
	"fmt"
	"math"
	"strconv"

	"github.com/cpd/cpd/internal/base/num"
)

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

// UnmarshalJSON implements [json.Unmarshaler]. It reads at single precision, as rounding twice may miss an entry.
func (s *Singles) UnmarshalJSON(text []byte) (err error) {
	*s, err = readList(text, func(item []byte) (float32, error) {
		v, err := parse(item, math.NaN(), 32)
		return float32(v), err
	})
	return err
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
func (e *Entries[T]) UnmarshalJSON(text []byte) (err error) {
	*e, err = readList(text, func(item []byte) (T, error) {
		if num.IsComplex[T]() {
			z, err := parseComplex(item)
			return num.FromComplex[T](z), err
		}
		v, err := parse(item, math.NaN(), 64)
		return num.From[T](v), err
	})
	return err
}

// readList reads an array or null, into a slice that is allocated once.
func readList[E any](text []byte, read func(item []byte) (E, error)) ([]E, error) {
	text, err := checked(text)
	if err != nil || isNull(text) {
		return nil, err
	} else if text[0] != '[' {
		return nil, misplaced(text, "an array")
	}
	list := make([]E, 0, count(text))
	for rest := inside(text); len(rest) > 0; {
		var item []byte
		item, rest = next(rest)
		v, err := read(item)
		if err != nil {
			return nil, fmt.Errorf("entry %d: %w", len(list), err)
		}
		list = append(list, v)
	}
	return list, nil
}

func parseComplex(text []byte) (complex128, error) {
	if isNull(text) {
		return complex(math.NaN(), math.NaN()), nil
	} else if text[0] != '[' {
		return 0, misplaced(text, "a complex entry")
	} else if n := count(text); n != 2 {
		return 0, fmt.Errorf("%w: a complex entry has %d parts", ErrEncoding, n)
	}
	first, rest := next(inside(text))
	second, _ := next(rest)
	re, reErr := parse(first, math.NaN(), 64)
	im, imErr := parse(second, math.NaN(), 64)
	return complex(re, im), cmp.Or(reErr, imErr)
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
		return 0, fmt.Errorf("%w: %.40s is not a float%d", ErrEncoding, text, bits)
	}
	return v, nil
}
