package tensorio

import (
	"fmt"
	"slices"
	"strings"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/num"
	"github.com/cpd/cpd/tensor"
)

// formatVersion is that of stored models. docs/formats.md lists their arrays.
const formatVersion = 1

// array is a named row-major array to be written.
type array struct {
	name    string
	shape   []int
	parts   []float64
	complex bool
	text    []string // in place of parts
	integer bool     // a single whole number
}

func (a array) code() string {
	switch {
	case a.integer:
		return "i8"
	case a.complex:
		return "c16"
	}
	return "f8"
}

func newArray[T tensor.Scalar](name string, data []T, shape ...int) array {
	return array{name: name, shape: shape, parts: num.Floats(data), complex: num.IsComplex[T]()}
}

func wholeNumber(name string, n int) array {
	return array{name: name, parts: []float64{float64(n)}, integer: true}
}

func factorName(mode int) string { return fmt.Sprint("factor_", mode) }

// arraysOf returns the arrays that store a value.
func arraysOf[T tensor.Scalar](value tensor.Tensor[T]) ([]array, error) {
	arrays := []array{wholeNumber("format_version", formatVersion)}
	var factors []tensor.Matrix[T]
	switch v := value.(type) {
	case *tensor.CP[T]:
		arrays, factors = append(arrays, newArray("weights", v.Weights, v.Rank())), v.Factors
	case *tensor.Tucker[T]:
		arrays, factors = append(arrays,
			newArray("core", v.Core.Data(), v.Ranks()...),
			newArray("norm", []float64{v.SourceNorm}),
			newArray("discarded", []float64{v.Discarded})), v.Factors
	case *tensor.SymmetricCP[T]:
		return append(arrays, newArray("weights", v.Weights, v.Rank()),
			newArray("vectors", v.Vectors.Clone().Data, v.Vectors.Rows, v.Rank()), wholeNumber("order", v.Order)), nil
	default:
		x, err := value.Full()
		if err != nil {
			return nil, err
		}
		return []array{newArray("X", x.Data(), x.Shape()...)}, nil
	}
	for k, f := range factors {
		arrays = append(arrays, newArray(factorName(k), f.Clone().Data, f.Rows, f.Cols))
	}
	return arrays, nil
}

// stored reads the arrays of a model, and keeps the first error.
type stored struct {
	variables []variable
	err       error
}

func (s *stored) has(name string) bool {
	_, ok := find(s.variables, name)
	return ok
}

func (s *stored) hasAll(names ...string) bool {
	return !slices.ContainsFunc(names, func(name string) bool { return !s.has(name) })
}

// load returns the entries and shape of an array, as complex ones if T is.
func load[T tensor.Scalar](s *stored, name string) ([]T, []int) {
	v, ok := find(s.variables, name)
	if s.err == nil && (!ok || !v.Numeric) {
		s.err = malformed("the model lacks the numeric array %q", name)
	}
	if s.err != nil {
		return nil, nil
	}
	var x tensor.Any
	if x, s.err = v.load(v.Shape); s.err != nil {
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
	s.err = malformed("the model's %q is complex, and must be real", name)
	return nil, nil
}

// scalar returns a single number, or zero if the model has none of that name.
func (s *stored) scalar(name string) float64 {
	if !s.has(name) {
		return 0
	}
	data, shape := load[float64](s, name)
	if len(data) == 1 {
		return data[0]
	}
	if s.err == nil {
		s.err = malformed("the model's %q has shape %v, and must be one number", name, shape)
	}
	return 0
}

func loadMatrix[T tensor.Scalar](s *stored, name string) tensor.Matrix[T] {
	data, shape := load[T](s, name)
	if len(shape) == 2 {
		return blas.NewMatrix(shape[0], shape[1], data)
	}
	if s.err == nil {
		s.err = malformed("the model's %q has shape %v, and must be a matrix", name, shape)
	}
	return tensor.Matrix[T]{}
}

// readModel returns the model that the variables store, or nil if they are not one.
func readModel(variables []variable) (tensor.Any, error) {
	s := &stored{variables: variables}
	if !s.hasAll(factorName(0), "weights") && !s.hasAll(factorName(0), "core") && !s.hasAll("weights", "vectors", "order") {
		return nil, nil
	}
	if version := s.scalar("format_version"); version > formatVersion {
		return nil, malformed("the model has format version %v, and this program reads up to %d; upgrade it", version, formatVersion)
	}
	if slices.ContainsFunc(variables, func(v variable) bool { return strings.HasPrefix(v.Type, "complex") }) {
		return buildModel[complex128](s)
	}
	return buildModel[float64](s)
}

func buildModel[T tensor.Scalar](s *stored) (tensor.Any, error) {
	var factors []tensor.Matrix[T]
	for _, v := range s.variables {
		if strings.HasPrefix(v.Name, "factor_") {
			factors = append(factors, loadMatrix[T](s, factorName(len(factors))))
		}
	}
	var model tensor.Tensor[T]
	switch {
	case factors == nil:
		weights, _ := load[float64](s, "weights")
		model = &tensor.SymmetricCP[T]{Weights: weights, Vectors: loadMatrix[T](s, "vectors"), Order: int(min(s.scalar("order"), 1e6))}
	case s.has("core"):
		data, shape := load[T](s, "core")
		for len(shape) < len(factors) { // MATLAB drops trailing sizes of one
			shape = append(shape, 1)
		}
		core, _ := tensor.FromSlice(data, shape...) // without a core, s.err is set
		model = &tensor.Tucker[T]{Core: core, Factors: factors, SourceNorm: s.scalar("norm"), Discarded: s.scalar("discarded")}
	default:
		weights, _ := load[float64](s, "weights")
		model = &tensor.CP[T]{Weights: weights, Factors: factors}
	}
	if s.err != nil {
		return nil, s.err
	}
	if err := model.Validate(); err != nil {
		return nil, fmt.Errorf("%w: %w", ErrFormat, err)
	}
	return model, nil
}
