package cpd_test

import (
	"bytes"
	"encoding"
	"encoding/gob"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/compress"
	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/solvers"
	"github.com/cpd/cpd/solvers/symmetric"
	"github.com/cpd/cpd/tensor"
)

type binaryValue interface {
	encoding.BinaryMarshaler
	encoding.BinaryUnmarshaler
}

// storedValues returns one of each type that has a binary form. They are those of testdata/binary, and must not change.
func storedValues[T tensor.Scalar]() map[string]binaryValue {
	nan, inf := math.NaN(), math.Inf(1)
	entries := func(n int) []T {
		x := make([]T, n)
		for i := range x {
			x[i] = num.FromComplex[T](complex(float64(i+1)/3, -float64(i+1)))
		}
		return x
	}
	matrix := func(rows, cols int) tensor.Matrix[T] { return blas.NewMatrix(rows, cols, entries(rows*cols)) }
	wild := append(entries(2), num.FromComplex[T](complex(nan, nan)), num.FromComplex[T](complex(inf, -inf)), num.From[T](-inf), num.From[T](math.Copysign(0, -1)))
	factors := []tensor.Matrix[T]{matrix(3, 2), matrix(4, 3)}
	m := &tensor.CP[T]{Weights: []float64{2, 1e-300}, Factors: []tensor.Matrix[T]{matrix(3, 2), matrix(2, 2)}}
	block := &tensor.Tucker[T]{Core: ref.Must(tensor.FromSlice(entries(6), 2, 3)), Factors: factors}
	masked := &tensor.Tucker[T]{Core: ref.Must(tensor.FromSlice(wild, 2, 3)), Factors: factors, SourceNorm: 3, Discarded: 0.1, Mask: &tensor.Mask{Shape: []int{3, 4}, Missing: []bool{1: true, 8: true, 11: false}}}
	s, symmetricCP := ref.Must(tensor.NewSymmetric[T](3, 2)), &tensor.SymmetricCP[T]{Weights: m.Weights, Vectors: matrix(3, 2), Order: 3}
	copy(s.Data(), wild)
	blocks, coupled := &tensor.Blocks[T]{Terms: []*tensor.Tucker[T]{block, block}}, &tensor.Coupled[T]{Parts: []*tensor.CP[T]{m, m}}
	parafac2 := &tensor.Parafac2[T]{Weights: m.Weights, Slices: matrix(2, 2), Profiles: []tensor.Matrix[T]{matrix(3, 2), matrix(2, 2)}, Columns: matrix(1, 2)}
	report := cpd.Report{
		RelError: nan, ErrorIsBound: true, Missing: 1 << 30, NoiseScale: 0.5, Downweighted: 0.25, Deviance: inf, TermMass: -inf, Ridge: math.Copysign(0, -1), RidgeCost: 2,
		AngleErrors: [][]float64{{nan, 90}, nil, {}}, StdErrors: []tensor.Matrix[float64]{blas.NewMatrix(1, 2, []float64{inf, nan})}, Trusted: []bool{false, true},
		Outliers: []cpd.Outlier{{Mode: 1, Index: -2, Reason: cpd.AllZeros}}, Influence: []cpd.Influence{{Leverage: []float64{1}, Residual: []float64{nan}}}, SplitHalf: []float64{nan},
		Condition: inf, ObservedCondition: nan, TermConditions: []float64{1, inf, nan}, Warnings: []string{`"é" <`, ""}, Stop: solvers.Stalled, Method: solvers.RGNLM,
		CoreShape: []int{2, 2}, Starts: 3, Agreeing: 2, Iterations: 9, History: []cpd.Iteration{{Phase: cpd.Solving, Start: 1, Number: 1, RelError: inf}, {Phase: cpd.Refining, Number: 2}},
	}
	result := &cpd.Result[T]{Model: m, Report: report, Halves: []*tensor.CP[T]{m, nil}}
	fit := cpd.RankFit[T]{Result: result, CoreConsistency: -inf, HeldOutError: nan, Stability: 1}
	outcome := solvers.Outcome{RelError: nan, Condition: inf, ObservedCondition: 2, Iterations: 3, Restarts: 1, Stop: solvers.Converged}
	return map[string]binaryValue{
		"Dense": masked.Core, "Symmetric": s,
		"Single": ref.Must(tensor.FromFloat32([]float32{0.1, float32(nan), float32(-inf), 7.038531e-26}, 2, 2)),
		"Sparse": ref.Must(tensor.NewSparse([]int{math.MaxInt32, 2}, [][]int32{{math.MaxInt32 - 1, 0}, {0, 1}}, []float64{0.1, -2})),
		"CP":     m, "Tucker": masked, "SymmetricCP": symmetricCP, "Blocks": blocks, "Coupled": coupled, "Parafac2": parafac2,
		"Result": result, "RankFit": &fit,
		"SymmetricResult":  &cpd.SymmetricResult[T]{Model: symmetricCP, Report: report},
		"BlocksResult":     &cpd.BlocksResult[T]{Model: blocks, Report: report},
		"CoupledResult":    &cpd.CoupledResult[T]{Model: coupled, Report: report, Parts: []cpd.PartReport{{RelError: nan, Weight: inf, Present: []bool{true}, Missing: 1}}},
		"Parafac2Result":   &cpd.Parafac2Result[T]{Model: parafac2, Report: report},
		"Scores":           &cpd.Scores[T]{Factor: blas.NewMatrix(3, 2, wild), RelErrors: []float64{nan, inf, 0}, Warnings: report.Warnings},
		"RankChoice":       &cpd.RankChoice[T]{Rank: 1, Reason: "why", Plausible: []int{1, 2}, Outliers: report.Outliers, Fits: []cpd.RankFit[T]{fit, {Stability: nan}}},
		"solvers.Result":   &solvers.Result[T]{Model: m, Outcome: outcome},
		"symmetric.Result": &symmetric.Result[T]{Model: symmetricCP, Outcome: outcome},
		"compress.Result":  &compress.Result[T]{Tucker: masked, RelError: nan, Estimated: true, EntriesRead: 1 << 40, SingularValues: [][]float64{{inf, 1}, nil}, Order: []int{1, 0}, Passes: 2, Warnings: report.Warnings},
	}
}

// spelled is a value in full, private fields included, in a form in which NaN equals itself.
func spelled(value any) string {
	var text strings.Builder
	var spell func(v reflect.Value)
	spell = func(v reflect.Value) {
		switch kind := v.Kind(); {
		case (kind == reflect.Pointer || kind == reflect.Interface) && !v.IsNil():
			spell(v.Elem())
		case kind == reflect.Struct:
			for i := range v.NumField() {
				text.WriteString(" " + v.Type().Field(i).Name + ":")
				spell(v.Field(i))
			}
		case kind == reflect.Slice && !v.IsNil():
			text.WriteString("[")
			for i := range v.Len() {
				spell(v.Index(i))
			}
			text.WriteString("]")
		default:
			fmt.Fprintf(&text, "%#v,", v)
		}
	}
	spell(reflect.ValueOf(value))
	return text.String()
}

func blankLike(value binaryValue) binaryValue {
	return reflect.New(reflect.TypeOf(value).Elem()).Interface().(binaryValue)
}

func TestMarshalling(t *testing.T) {
	ref.Both(t, testMarshalling[float64], testMarshalling[complex128])
}

func testMarshalling[T tensor.Scalar](t *testing.T) {
	for name, filled := range storedValues[T]() {
		for _, value := range []binaryValue{filled, blankLike(filled)} {
			fromJSON, fromBinary, fromGob := blankLike(value), storedValues[T]()[name], blankLike(value)
			var stream bytes.Buffer
			data := ref.Must(value.MarshalBinary())
			ref.Must(0, errors.Join(json.Unmarshal(ref.Must(json.Marshal(value)), fromJSON), fromBinary.UnmarshalBinary(data), gob.NewEncoder(&stream).Encode(value), gob.NewDecoder(&stream).Decode(fromGob)))
			clear(data)
			for form, back := range map[string]any{"JSON": fromJSON, "binary": fromBinary, "gob": fromGob} {
				if spelled(back) != spelled(value) {
					t.Errorf("%s through %s:\n%s\ncame back as\n%s", name, form, spelled(value), spelled(back))
				}
			}
		}
	}
}

func TestFrozenBinaryForm(t *testing.T) {
	for file, values := range map[string]map[string]binaryValue{"real": storedValues[float64](), "complex": storedValues[complex128]()} {
		var frozen map[string][]byte
		ref.Must(0, json.Unmarshal(ref.Must(os.ReadFile("testdata/binary/v1_"+file+".json")), &frozen))
		for name, want := range values {
			got := blankLike(want)
			if err := got.UnmarshalBinary(frozen[name]); err != nil || spelled(got) != spelled(want) {
				t.Errorf("the %s %s is read as %s, %v", file, name, spelled(got), err)
			}
		}
	}
}

func TestBinaryFormIsCompact(t *testing.T) {
	wide := blas.NewMatrix(100, 20, ref.Normal[float64](num.NewRand(1, 0), 2000))
	m, back := ref.Must(tensor.NewCP(wide.Block(0, 0, 100, 10), wide.Block(0, 10, 100, 10))), new(tensor.CP[float64])
	data := ref.Must(m.MarshalBinary())
	if err := back.UnmarshalBinary(data); err != nil || len(data) > 8*2010+40 || spelled(back) != spelled(m.Clone()) {
		t.Errorf("%d bytes for 2010 numbers, %v", len(data), err)
	}
}

func TestBadBinary(t *testing.T) {
	for name, value := range storedValues[float64]() {
		data, before := ref.Must(value.MarshalBinary()), spelled(value)
		for n := range data {
			if err := value.UnmarshalBinary(data[:n]); !errors.Is(err, tensor.ErrEncoding) {
				t.Fatalf("%d bytes of a %s gave %v", n, name, err)
			}
		}
		if spelled(value) != before {
			t.Errorf("a failure changed the %s", name)
		}
	}
	const dense, huge = "cpd\x01\x05Dense\x01", "\xff\xff\xff\xff\xff\xff\xff\x0f"
	for data, want := range map[string]string{
		"PK\x03\x04":                            "not a value of this library",
		"cpd\x02":                               "version is 2",
		"cpd\x01\x02CP\x01\x00":                 `holds a "CP"`,
		"cpd\x01\x05Dense\x02\x00":              "not float64",
		dense + "\x00\x00":                      "1 bytes follow",
		dense + "\x01\x04Data" + huge:           "cut off",
		dense + "\x01\x05Shape" + huge:          "cut off",
		dense + "\x01\x05Units\x00\x00":         "later version",
		dense + "\x01\x05Shape\x03\x04\x04\x00": "[2 2] has 4 entries",
	} {
		if err := new(tensor.Dense[float64]).UnmarshalBinary([]byte(data)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gave %v, want %s", data, err, want)
		}
	}
	for _, factors := range []string{"", "\x02\x07Factors\x02" + huge + huge} {
		if new(tensor.CP[float64]).UnmarshalBinary([]byte("cpd\x01\x02CP\x01\x01\x07Weights\x0212345678"+factors+"\x00")) == nil {
			t.Errorf("a model with the factors %q was read", factors)
		}
	}
}

func FuzzBinary(f *testing.F) {
	var kinds []binaryValue
	for _, values := range []map[string]binaryValue{storedValues[float64](), storedValues[complex128]()} {
		for _, name := range slices.Sorted(maps.Keys(values)) {
			f.Add(uint8(len(kinds)), ref.Must(values[name].MarshalBinary()))
			kinds = append(kinds, values[name])
		}
	}
	f.Fuzz(func(t *testing.T, kind uint8, data []byte) {
		value := blankLike(kinds[int(kind)%len(kinds)])
		if decodeCapped(t, data, 64, value.UnmarshalBinary) != nil {
			return
		}
		again := blankLike(value)
		if err := again.UnmarshalBinary(ref.Must(value.MarshalBinary())); err != nil || spelled(again) != spelled(value) {
			t.Errorf("%s came back as %s, %v", spelled(value), spelled(again), err)
		}
	})
}

// The files are what the first release wrote, of rank-one fits to one tensor.
func TestReleasedEncodings(t *testing.T) {
	read := func(name string) []byte { return ref.Must(os.ReadFile("testdata/release/" + name)) }
	var (
		result     cpd.Result[float64]
		sym        cpd.SymmetricResult[float64]
		choice     cpd.RankChoice[float64]
		scores     cpd.Scores[float64]
		compressed compress.Result[float64]
	)
	for name, into := range map[string]any{"result": &result, "symmetric": &sym, "choice": &choice, "scores": &scores, "compressed": &compressed} {
		ref.Must(0, json.Unmarshal(read(name+".json"), into))
	}
	x := []float64{1, 2, 3, 4, 5, 6, 7, 9}
	ref.Near(t, "the fit's error", ref.Distance(ref.Must(result.Model.Full()).Data(), x), result.RelError, 1e-12)
	ref.Near(t, "the rank's error", choice.Fits[0].RelError, result.RelError, 1e-8)
	ref.Close(t, "the scores", scores.Factor.Data, result.Model.Factors[0].Data, 1e-6)
	if sym.Model.Validate() != nil || result.Condition == 0 || len(result.History) == 0 || compressed.RelError == 0 || !slices.Equal(compressed.Tucker.Shape(), []int{2, 2, 2}) {
		t.Errorf("fields were lost: %+v %+v %+v", sym, result, compressed)
	}

	// As docs/queries.md has it: gob gives a plain struct only to a type with no UnmarshalBinary.
	type plainCP tensor.CP[float64]
	var old struct {
		Model  *plainCP
		Report cpd.Report
	}
	ref.Must(0, gob.NewDecoder(bytes.NewReader(read("result.gob"))).Decode(&old))
	if got := (cpd.Result[float64]{Model: (*tensor.CP[float64])(old.Model), Report: old.Report}); spelled(got) != spelled(result) {
		t.Errorf("gob gave %s, and JSON %s", spelled(got), spelled(result))
	}
}
