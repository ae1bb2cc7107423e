package cpd_test

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/cpd/cpd"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
)

// decodeCapped fails if decoding allocates more than a multiple of its input and 256 KiB, garbage included, or has a long error.
func decodeCapped(t *testing.T, input []byte, multiple int, decode func([]byte) error) (err error) {
	t.Helper()
	allocated := ref.BytesAllocated(func() { err = decode(input) })
	if allocated > int64(multiple*len(input)+256<<10) || len(fmt.Sprint(err)) > 500 {
		t.Errorf("%.60q: %d bytes allocated for %d, and %d bytes of error: %.200v", input, allocated, len(input), len(fmt.Sprint(err)), err)
	}
	return err
}

func TestHostileJSON(t *testing.T) {
	list := func(item string) string { return "[" + strings.Repeat(item+",", 1<<17) + item + "]" }
	type result = cpd.Result[float64]
	for text, into := range map[string]any{
		`{"Model":{"Factors":` + list("{}") + `}}`:                     new(result),
		`{"Model":{"Factors":` + list("null") + `}}`:                   new(result),
		`{"History":` + list("{}") + `}`:                               new(result),
		`{"Halves":` + list("{}") + `}`:                                new(result),
		`{"Starts":` + strings.Repeat("1", 1<<18) + `}`:                new(result),
		`{"Model":{"Terms":` + list("{}") + `}}`:                       new(cpd.BlocksResult[float64]),
		`{"Factors":` + list("{}") + `}`:                               new(tensor.CP[float64]),
		`{"Factors":[{"Rows":` + strings.Repeat("1", 1<<18) + `}]}`:    new(tensor.CP[float64]),
		`{"Core":{"Shape":` + list("1") + `}}`:                         new(tensor.Tucker[float64]),
		`{"Shape":[` + strings.Repeat("7,", 1000) + `7]}`:              new(tensor.Dense[float64]),
		`{"Shape":[2],"Data":` + list("0") + `}`:                       new(tensor.Dense[float64]),
		`{"Shape":[2],"Data":` + list("[]") + `}`:                      new(tensor.Dense[complex128]),
		`{"Shape":[2],"Data":[` + list("0") + `]}`:                     new(tensor.Dense[complex128]),
		`{"Shape":[2,2],"Values":[1],"Indices":` + list("[]") + `}`:    new(tensor.Sparse),
		`{"Shape":[1],"Data":` + strings.Repeat("[", 1<<10) + `"]]]"}`: new(tensor.Single),
	} {
		if decodeCapped(t, []byte(text), 10, func(text []byte) error { return json.Unmarshal(text, into) }) == nil {
			t.Errorf("%.60s was read", text)
		}
	}
	// The shortest spellings of valid values are within the limit.
	var res result
	text := `{"Warnings":` + list(`""`) + `,"AngleErrors":` + list("[]") + `,"Model":{"Weights":` + list("0") + `}}`
	if err := json.Unmarshal([]byte(text), &res); err != nil || len(res.AngleErrors) != 1<<17+1 {
		t.Error(err)
	}
}

func TestHostileBinary(t *testing.T) {
	const n = 1 << 18
	list := func(kind, field, item string) []byte {
		head := fmt.Appendf(nil, "cpd\x01%c%s\x01\x01%c%s", len(kind), kind, len(field), field)
		return append(binary.AppendUvarint(head, n+1), strings.Repeat(item, n)+"\x00"...)
	}
	for _, c := range []struct {
		data []byte
		into binaryValue
	}{
		{list("CP", "Factors", "\x00\x00"), new(tensor.CP[float64])},
		{list("Dense", "Shape", "\x02"), new(tensor.Dense[float64])},
		{list("RankChoice", "Outliers", "\x00"), new(cpd.RankChoice[float64])},
		{list("CoupledResult", "Parts", "\x00"), new(cpd.CoupledResult[float64])},
	} {
		if err := decodeCapped(t, c.data, 1, c.into.UnmarshalBinary); !errors.Is(err, tensor.ErrEncoding) {
			t.Errorf("%.40q gave %.100v", c.data, err)
		}
	}
}

func TestDecodeJSON(t *testing.T) {
	for name, value := range storedValues[complex128]() {
		back := blankLike(value)
		if err := tensor.DecodeJSON(ref.Must(json.Marshal(value)), back); errors.Is(err, tensor.ErrNotFinite) {
			continue // the stored Tucker model has such entries
		} else if err != nil || spelled(back) != spelled(value) {
			t.Errorf("%s came back as %s, %v", name, spelled(back), err)
		}
	}
	terms := []byte(`{"Terms":[` + strings.Repeat("{},", 1<<17) + `{}]}`)
	if err := decodeCapped(t, terms, 10, func(text []byte) error { return tensor.DecodeJSON(text, new(tensor.Blocks[float64])) }); !errors.Is(err, tensor.ErrEncoding) {
		t.Errorf("empty terms gave %v", err)
	}
	if err := tensor.DecodeJSON([]byte(`{"Weights":[1]}`), new(tensor.CP[float64])); !errors.Is(err, tensor.ErrShape) {
		t.Errorf("a model without factors gave %v", err)
	}
	if err := tensor.DecodeJSON([]byte("{}"), (*tensor.CP[float64])(nil)); !errors.Is(err, tensor.ErrOption) {
		t.Errorf("nil gave %v", err)
	}
}

// FuzzJSON decodes any text within 32 times its length, garbage included. What is read survives another round.
func FuzzJSON(f *testing.F) {
	var kinds []binaryValue
	for _, values := range []map[string]binaryValue{storedValues[float64](), storedValues[complex128]()} {
		for _, name := range slices.Sorted(maps.Keys(values)) {
			f.Add(uint8(len(kinds)), ref.Must(json.Marshal(values[name])))
			kinds = append(kinds, values[name])
		}
	}
	f.Fuzz(func(t *testing.T, kind uint8, text []byte) {
		value := blankLike(kinds[int(kind)%len(kinds)])
		if decodeCapped(t, text, 32, func(text []byte) error { return tensor.DecodeJSON(text, value) }) != nil {
			return
		}
		once, err := json.Marshal(value)
		if err != nil { // a plain struct has no spelling for a number that is not finite
			return
		}
		again := blankLike(value)
		if err := json.Unmarshal(once, again); err != nil || !slices.Equal(ref.Must(json.Marshal(again)), once) {
			t.Errorf("%s came back as %s, %v", once, spelled(again), err)
		}
	})
}
