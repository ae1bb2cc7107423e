package modelfile

import (
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio/internal/codec"
)

const maskName, estimatedName, filledName = "mask", "estimated", "filled_gaps"

// TuckerArrays returns the arrays of a Tucker model, with the core and the factors in either precision.
func TuckerArrays[T tensor.Scalar](t *tensor.Tucker[T], single, estimated bool) []Array {
	core := NewArray("core", t.Core.Data(), t.Ranks()...)
	core.Single = single
	arrays := []Array{wholeNumber("format_version", formatVersion), core, NewArray("norm", []float64{t.SourceNorm}), NewArray("discarded", []float64{t.Discarded})}
	for k, f := range t.Factors {
		factor := NewArray(FactorName(k), f.Clone().Data, f.Rows, f.Cols)
		factor.Single = single
		arrays = append(arrays, factor)
	}
	if t.Mask != nil {
		arrays[0] = wholeNumber("format_version", preparedVersion)
		arrays = append(arrays, Array{Name: maskName, Shape: t.Mask.Shape, Flags: t.Mask.Missing})
	}
	if estimated {
		arrays = append(arrays, wholeNumber(estimatedName, 1))
	}
	return arrays
}

func loadTucker[T tensor.Scalar](s *Reader, version float64) *tensor.Tucker[T] {
	factors := loadFactors[T](s, "factor")
	t := &tensor.Tucker[T]{Core: loadCore[T](s, "core", len(factors)), Factors: factors, SourceNorm: s.scalar("norm"), Discarded: s.scalar("discarded")}
	if version < preparedVersion || !s.has(maskName) { // in version 1, an array of that name is its owner's
		return t
	}
	if flags := loadCore[float64](s, maskName, len(factors)); s.Err == nil && flags != nil {
		t.Mask = &tensor.Mask{Shape: flags.Shape(), Missing: make([]bool, len(flags.Data()))}
		for i, flag := range flags.Data() {
			t.Mask.Missing[i] = flag != 0
		}
	}
	return t
}

// Estimated reports whether a stored Tucker model says that its error is an estimate.
func Estimated(variables []codec.Variable) bool {
	s := &Reader{Variables: variables}
	return s.hasAll("core", "format_version") && s.scalar(estimatedName) == 1
}

// FilledGapsArray stores how many missing entries a Tucker model predicts.
func FilledGapsArray(count int) Array { return wholeNumber(filledName, count) }

// FilledGaps returns how many missing entries a stored Tucker model says that it predicts.
func FilledGaps(variables []codec.Variable) int {
	s := &Reader{Variables: variables}
	if v, _ := codec.Find(variables, filledName); !s.hasAll("core", "format_version") || codec.LongModes(v.Shape) > 0 {
		return 0
	}
	if count := s.scalar(filledName); count > 0 {
		return int(min(count, codec.MostBytes))
	}
	return 0
}
