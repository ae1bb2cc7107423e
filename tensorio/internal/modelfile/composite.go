package modelfile

import (
	"fmt"
	"math"
	"strings"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio/internal/codec"
)

// composite is a kind of model that came with version 2, and whose arrays are not a factor for each mode.
type composite int

const (
	plainModel composite = iota
	blockTerms
	coupled
	parafac2
)

func numbered(name string, numbers ...int) string {
	for _, n := range numbers {
		name += fmt.Sprint("_", n)
	}
	return name
}

func (s *Reader) shapeOf(name string) []int {
	v, _ := codec.Find(s.Variables, name)
	return v.Shape
}

func (s *Reader) kind() composite {
	switch {
	case s.hasAll("core_0", "factor_0_0"):
		return blockTerms
	case s.hasAll("weights_0", "factor_0_0"):
		return coupled
	case s.hasAll("weights", "factor_0", "factor_2") && len(s.shapeOf("factor_1")) == 3:
		return parafac2
	}
	return plainModel
}

// count returns how many arrays there are whose names are numbered from 0 after a stem. One that is skipped is
// counted, so that loading it fails.
func (s *Reader) count(stem string) (n int) {
	for _, v := range s.Variables {
		if number, ok := strings.CutPrefix(v.Name, stem+"_"); ok && strings.Trim(number, "0123456789") == "" {
			n++
		}
	}
	return n
}

// compositeArrays returns the arrays of a composite model, or nil for any other value.
func compositeArrays[T tensor.Scalar](value tensor.Tensor[T]) []Array {
	arrays := []Array{wholeNumber("format_version", preparedVersion)}
	add := func(name string, f tensor.Matrix[T]) {
		arrays = append(arrays, NewArray(name, f.Clone().Data, f.Rows, f.Cols))
	}
	addAll := func(part int, factors []tensor.Matrix[T]) {
		for k, f := range factors {
			add(numbered("factor", part, k), f)
		}
	}
	switch m := value.(type) {
	case *tensor.Blocks[T]:
		for b, t := range m.Terms {
			arrays = append(arrays, NewArray(numbered("core", b), t.Core.Data(), t.Ranks()...))
			addAll(b, t.Factors)
		}
	case *tensor.Coupled[T]:
		for i, part := range m.Parts {
			arrays = append(arrays, NewArray(numbered("weights", i), part.Weights, part.Rank()))
			addAll(i, part.Factors)
		}
	case *tensor.Parafac2[T]:
		shape := m.Shape()
		padded := blas.NewMatrix[T](shape[0]*shape[1], m.Rank(), nil)
		num.Fill(padded.Data, num.From[T](math.NaN()))
		for i, profiles := range m.Profiles {
			padded.RowRange(i*shape[1], profiles.Rows).CopyFrom(profiles)
		}
		arrays = append(arrays, NewArray("weights", m.Weights, m.Rank()), NewArray(FactorName(1), padded.Data, shape[0], shape[1], m.Rank()))
		add(FactorName(0), m.Slices)
		add(FactorName(2), m.Columns)
	default:
		return nil
	}
	return arrays
}

// compositeShape returns the variables of a composite model, and its shape.
func (s *Reader) compositeShape() (arrays []codec.Variable, shape []int) {
	for _, v := range s.Variables {
		if stem, _, _ := strings.Cut(v.Name, "_"); stem == "core" || stem == "weights" || stem == "factor" {
			arrays = append(arrays, v)
		}
	}
	size := func(name string, dimension int) {
		if sizes := s.shapeOf(name); dimension < len(sizes) {
			shape = append(shape, sizes[dimension])
		}
	}
	if s.kind() == parafac2 {
		size(FactorName(0), 0)
		size(FactorName(1), 1)
		size(FactorName(2), 0)
		return arrays, shape
	}
	for part := range max(s.count("weights"), 1) {
		for k := range s.count(numbered("factor", part)) {
			size(numbered("factor", part, k), 0)
		}
	}
	return arrays, shape
}

func loadFactors[T tensor.Scalar](s *Reader, stem string) (factors []tensor.Matrix[T]) {
	for k := range s.count(stem) {
		factors = append(factors, loadMatrix[T](s, numbered(stem, k)))
	}
	return factors
}

func loadCore[T tensor.Scalar](s *Reader, name string, order int) *tensor.Dense[T] {
	data, shape := Load[T](s, name)
	for len(shape) < order { // MATLAB drops trailing sizes of one
		shape = append(shape, 1)
	}
	core, _ := tensor.FromSlice(data, shape...) // without a core, s.Err is set
	return core
}

func loadBlocks[T tensor.Scalar](s *Reader) *tensor.Blocks[T] {
	m := new(tensor.Blocks[T])
	for b := range s.count("core") {
		factors := loadFactors[T](s, numbered("factor", b))
		m.Terms = append(m.Terms, &tensor.Tucker[T]{Core: loadCore[T](s, numbered("core", b), len(factors)), Factors: factors})
	}
	return m
}

func loadCoupled[T tensor.Scalar](s *Reader) *tensor.Coupled[T] {
	m := new(tensor.Coupled[T])
	for i := range s.count("weights") {
		weights, _ := Load[float64](s, numbered("weights", i))
		m.Parts = append(m.Parts, &tensor.CP[T]{Weights: weights, Factors: loadFactors[T](s, numbered("factor", i))})
	}
	return m
}

func loadParafac2[T tensor.Scalar](s *Reader) *tensor.Parafac2[T] {
	m := &tensor.Parafac2[T]{Slices: loadMatrix[T](s, FactorName(0)), Columns: loadMatrix[T](s, FactorName(2))}
	m.Weights, _ = Load[float64](s, "weights")
	if padded := loadCore[T](s, FactorName(1), 3); s.Err == nil {
		m.Profiles, s.Err = padded.Slices()
	}
	return m
}
