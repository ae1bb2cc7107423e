// Package modelfile turns a model and its axes into named arrays and back,
// for any format that holds such arrays.
package modelfile

import (
	"fmt"
	"slices"
	"strings"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio/internal/codec"
)

// The versions of stored models. docs/formats.md lists their arrays.
const (
	formatVersion   = 1
	preparedVersion = 2 // a reader of version 1 would overlook the steps of preparation or a mask, or mistake a composite model
)

// Array is a named row-major array to be written.
type Array struct {
	Name    string
	Shape   []int
	Parts   []float64
	Complex bool
	Text    []string // in place of parts
	Flags   []bool   // in place of parts
	Single  bool     // the parts are stored as float32
	Integer bool     // a single whole number
}

// Code returns NumPy's code for the type of the numbers, without a byte order.
func (a Array) Code() string {
	switch {
	case a.Integer:
		return "i8"
	case a.Flags != nil:
		return "b1"
	case a.Single && a.Complex:
		return "c8"
	case a.Single:
		return "f4"
	case a.Complex:
		return "c16"
	}
	return "f8"
}

// NewArray returns an array that shares data.
func NewArray[T tensor.Scalar](name string, data []T, shape ...int) Array {
	return Array{Name: name, Shape: shape, Parts: num.Floats(data), Complex: num.IsComplex[T]()}
}

func wholeNumber(name string, n int) Array {
	return Array{Name: name, Parts: []float64{float64(n)}, Integer: true}
}

// FactorName names the array that stores a mode's factor.
func FactorName(mode int) string { return fmt.Sprint("factor_", mode) }

// ArraysOf returns the arrays that store a value.
func ArraysOf[T tensor.Scalar](value tensor.Tensor[T]) ([]Array, error) {
	if arrays := compositeArrays(value); arrays != nil {
		return arrays, nil
	}
	arrays := []Array{wholeNumber("format_version", formatVersion)}
	switch v := value.(type) {
	case *tensor.CP[T]:
		arrays = append(arrays, NewArray("weights", v.Weights, v.Rank()))
		for k, f := range v.Factors {
			arrays = append(arrays, NewArray(FactorName(k), f.Clone().Data, f.Rows, f.Cols))
		}
		return append(arrays, objectiveArrays(v.Objective)...), nil
	case *tensor.Tucker[T]:
		return TuckerArrays(v, false, false), nil
	case *tensor.SymmetricCP[T]:
		return append(arrays, NewArray("weights", v.Weights, v.Rank()),
			NewArray("vectors", v.Vectors.Clone().Data, v.Vectors.Rows, v.Rank()), wholeNumber("order", v.Order)), nil
	}
	x, err := value.Full()
	if err != nil {
		return nil, err
	}
	return []Array{NewArray("X", x.Data(), x.Shape()...)}, nil
}

// Reader reads the arrays of a model, and keeps the first error.
type Reader struct {
	Variables []codec.Variable
	Err       error
}

func (s *Reader) has(name string) bool {
	_, ok := codec.Find(s.Variables, name)
	return ok
}

func (s *Reader) hasAll(names ...string) bool {
	return !slices.ContainsFunc(names, func(name string) bool { return !s.has(name) })
}

// Load returns the entries and shape of an array, as complex ones if T is.
func Load[T tensor.Scalar](s *Reader, name string) ([]T, []int) {
	v, ok := codec.Find(s.Variables, name)
	if s.Err == nil && (!ok || !v.Numeric) {
		s.Err = codec.Malformed("the model lacks the numeric array %q", name)
	}
	if s.Err != nil {
		return nil, nil
	}
	var x tensor.Any
	x, s.Err = v.Load(v.Shape)
	if s.Err != nil {
		return nil, nil
	}
	switch x := x.(type) {
	case *tensor.Dense[T]:
		return x.Data(), v.Shape
	case *tensor.Dense[float64]:
		data := make([]T, len(x.Data()))
		for i, re := range x.Data() {
			data[i] = num.From[T](re)
		}
		return data, v.Shape
	}
	s.Err = codec.Malformed("the model's %q is complex, and must be real", name)
	return nil, nil
}

// scalar returns a single number, or zero if the model has none of that name.
func (s *Reader) scalar(name string) float64 {
	if !s.has(name) {
		return 0
	}
	data, shape := Load[float64](s, name)
	if len(data) == 1 {
		return data[0]
	}
	if s.Err == nil {
		s.Err = codec.Malformed("the model's %q has shape %v, and must be one number", name, shape)
	}
	return 0
}

func loadMatrix[T tensor.Scalar](s *Reader, name string) tensor.Matrix[T] {
	data, shape := Load[T](s, name)
	if len(shape) == 2 {
		return blas.NewMatrix(shape[0], shape[1], data)
	}
	if s.Err == nil {
		s.Err = codec.Malformed("the model's %q has shape %v, and must be a matrix", name, shape)
	}
	return tensor.Matrix[T]{}
}

// IsModel reports whether variables are named like a model's arrays.
func IsModel(variables []codec.Variable) bool {
	s := &Reader{Variables: variables}
	return s.kind() != plainModel || s.hasAll(FactorName(0), "weights") || s.hasAll(FactorName(0), "core") || s.hasAll("weights", "vectors", "order")
}

// Read returns the model that the variables store, or nil if they are not one.
func Read(variables []codec.Variable) (tensor.Any, error) {
	if !IsModel(variables) {
		return nil, nil
	}
	s := &Reader{Variables: variables}
	version := s.scalar("format_version")
	if version > preparedVersion {
		return nil, codec.Malformed("the model has format version %v, and this program reads up to %d; upgrade it", version, preparedVersion)
	}
	if slices.ContainsFunc(variables, func(v codec.Variable) bool { return strings.HasPrefix(v.Type, "complex") }) {
		return buildModel[complex128](s, version)
	}
	return buildModel[float64](s, version)
}

func buildModel[T tensor.Scalar](s *Reader, version float64) (tensor.Any, error) {
	var model tensor.Tensor[T]
	switch kind := s.kind(); {
	case kind == blockTerms:
		model = loadBlocks[T](s)
	case kind == coupled:
		model = loadCoupled[T](s)
	case kind == parafac2:
		model = loadParafac2[T](s)
	case s.count("factor") == 0:
		weights, _ := Load[float64](s, "weights")
		model = &tensor.SymmetricCP[T]{Weights: weights, Vectors: loadMatrix[T](s, "vectors"), Order: int(min(s.scalar("order"), 1e6))}
	case s.has("core"):
		model = loadTucker[T](s, version)
	default:
		weights, _ := Load[float64](s, "weights")
		model = &tensor.CP[T]{Weights: weights, Factors: loadFactors[T](s, "factor"), Objective: s.objective()}
	}
	if s.Err != nil {
		return nil, s.Err
	}
	if err := model.Validate(); err != nil {
		return nil, fmt.Errorf("%w: %w", codec.ErrFormat, err)
	}
	return model, nil
}

// Arrays returns the variables that are named like a stored model's arrays, and that model's shape.
func Arrays(variables []codec.Variable) (arrays []codec.Variable, shape []int) {
	if s := (&Reader{Variables: variables}); s.kind() != plainModel {
		return s.compositeShape()
	}
	for _, name := range []string{"format_version", "weights", "core", "norm", "discarded", maskName, estimatedName, "vectors", "order"} {
		if v, ok := codec.Find(variables, name); ok {
			arrays = append(arrays, v)
		}
	}
	for _, v := range variables {
		if preparationName().MatchString(v.Name) {
			arrays = append(arrays, v)
		}
	}
	for {
		factor, _ := codec.Find(variables, FactorName(len(shape)))
		if len(factor.Shape) != 2 {
			break
		}
		arrays, shape = append(arrays, factor), append(shape, factor.Shape[0])
	}
	if vectors, _ := codec.Find(arrays, "vectors"); shape == nil && len(vectors.Shape) == 2 {
		if order := (&Reader{Variables: arrays}).scalar("order"); order >= 1 && order <= codec.MaxModes {
			shape = slices.Repeat(vectors.Shape[:1], int(order))
		}
	}
	return arrays, shape
}
