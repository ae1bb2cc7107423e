package modelfile

import (
	"fmt"
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/lazy"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio/internal/codec"
)

// Verdict is tensorio.Verdict, which documents it.
type Verdict struct {
	Trusted                              []bool
	AngleErrors                          [][]float64
	Reproduced, ObservedShare, SplitHalf []float64
	Witnesses                            []int
	StdErrors                            []tensor.Matrix[float64]
	Leverages, Residuals                 [][]float64
}

// The optional arrays that store a verdict. The others are read only beside the first.
const (
	trustedName    = "trusted"
	anglesName     = "angle_errors"
	reproducedName = "reproduced"
	witnessesName  = "witnesses"
	observedName   = "observed_share"
	splitHalfName  = "split_half"
	stdErrorsStem  = "std_errors"
	leveragesStem  = "leverages"
	residualsStem  = "residuals"
)

var verdictName = lazy.Regexp(`^(trusted|angle_errors|reproduced|witnesses|observed_share|split_half|(std_errors|leverages|residuals)_\d+)$`)

// VerdictVariables returns those that are named like the arrays of a verdict, in a file that has one.
func VerdictVariables(variables []codec.Variable) (own []codec.Variable) {
	if s := (&Reader{Variables: variables}); !s.hasAll("format_version", trustedName) || s.has("core") {
		return nil
	}
	for _, v := range variables {
		if verdictName().MatchString(v.Name) {
			own = append(own, v)
		}
	}
	return own
}

// HasTerms reports whether a value is a model whose terms can have a verdict.
func HasTerms(value tensor.Any) bool {
	_, ok := value.(interface{ Rank() int })
	return ok
}

// verdictShapes returns the shape of each array that a verdict on a model may have.
func verdictShapes(model tensor.Any) map[string][]int {
	rank, shape := model.(interface{ Rank() int }).Rank(), model.Shape()
	shapes := map[string][]int{anglesName: {rank, len(shape)}}
	for _, name := range []string{trustedName, reproducedName, witnessesName, observedName, splitHalfName} {
		shapes[name] = []int{rank}
	}
	for k, n := range shape {
		shapes[numbered(stdErrorsStem, k)], shapes[numbered(leveragesStem, k)], shapes[numbered(residualsStem, k)] = []int{n, rank}, []int{n}, []int{n}
	}
	return shapes
}

// VerdictArrays returns the arrays that store a verdict on a model that has terms. They share its large parts.
func VerdictArrays(v *Verdict, model tensor.Any) ([]Array, error) {
	arrays := []Array{{Name: trustedName, Shape: []int{len(v.Trusted)}, Flags: v.Trusted}}
	add := func(name string, entries []float64) {
		if len(entries) > 0 {
			arrays = append(arrays, NewArray(name, entries, len(entries)))
		}
	}
	if len(v.AngleErrors) > 0 {
		order := len(v.AngleErrors[0])
		if slices.ContainsFunc(v.AngleErrors, func(angles []float64) bool { return len(angles) != order }) {
			return nil, fmt.Errorf("%w: the verdict has more angles for some terms than for others", tensor.ErrShape)
		}
		arrays = append(arrays, NewArray(anglesName, slices.Concat(v.AngleErrors...), len(v.AngleErrors), order))
	}
	add(reproducedName, v.Reproduced)
	add(witnessesName, indexArray(witnessesName, v.Witnesses).Parts)
	add(observedName, v.ObservedShare)
	add(splitHalfName, v.SplitHalf)
	for k, e := range v.StdErrors {
		if e.Rows == 0 {
			continue
		}
		if e.Rows < 0 || e.Cols < 0 || e.Stride < e.Cols || num.Entries([]int{e.Rows - 1, e.Stride})+float64(e.Cols) > float64(len(e.Data)) {
			return nil, fmt.Errorf("%w: the verdict's standard errors in mode %d are no valid matrix", tensor.ErrShape, k)
		}
		if e.Stride > e.Cols {
			e = e.Clone()
		}
		arrays = append(arrays, NewArray(numbered(stdErrorsStem, k), e.Data[:e.Rows*e.Cols], e.Rows, e.Cols))
	}
	for k, leverages := range v.Leverages {
		add(numbered(leveragesStem, k), leverages)
	}
	for k, residuals := range v.Residuals {
		add(numbered(residualsStem, k), residuals)
	}
	shapes := verdictShapes(model)
	for _, a := range arrays {
		if !slices.Equal(a.Shape, shapes[a.Name]) {
			return nil, fmt.Errorf("%w: the verdict is not of this model, of shape %v and rank %d: its %s has shape %v", tensor.ErrShape, model.Shape(), shapes[trustedName][0], a.Name, a.Shape)
		}
	}
	return arrays, nil
}

// ReadVerdict returns the verdict that is stored with a model, or nil. If an array does not go with the
// model, as after terms were taken out by hand, none is read, and misfit names that one.
func ReadVerdict(variables []codec.Variable, model tensor.Any) (v *Verdict, misfit string, err error) {
	s := &Reader{Variables: VerdictVariables(variables)}
	if s.Variables == nil || !HasTerms(model) {
		return nil, "", nil
	}
	shapes := verdictShapes(model)
	for _, a := range s.Variables {
		want := shapes[a.Name]
		isVector := len(want) == 1 && codec.LongModes(a.Shape) <= 1 && num.Entries(a.Shape) == float64(want[0]) // MATLAB has only matrices
		if !a.Numeric || want == nil || !isVector && !slices.Equal(a.Shape, want) {
			return nil, a.Name, nil
		}
	}
	v = &Verdict{Reproduced: s.optional(reproducedName), ObservedShare: s.optional(observedName), SplitHalf: s.optional(splitHalfName)}
	for _, flag := range s.optional(trustedName) {
		v.Trusted = append(v.Trusted, flag != 0)
	}
	if s.has(witnessesName) {
		v.Witnesses = s.indices(witnessesName, 0)
	}
	shape := model.Shape()
	v.AngleErrors = slices.Collect(slices.Chunk(s.optional(anglesName), len(shape)))
	v.Leverages, v.Residuals = s.byMode(leveragesStem, len(shape)), s.byMode(residualsStem, len(shape))
	for k, entries := range s.byMode(stdErrorsStem, len(shape)) {
		if v.StdErrors = append(v.StdErrors, tensor.Matrix[float64]{}); entries != nil {
			v.StdErrors[k] = blas.NewMatrix(shape[k], len(entries)/shape[k], entries)
		}
	}
	if s.Err != nil {
		return nil, "", s.Err
	}
	return v, "", nil
}

// byMode returns the entries of the arrays that are numbered after a stem, or nil if no mode has one.
func (s *Reader) byMode(stem string, order int) (all [][]float64) {
	for k := 0; k < order && s.count(stem) > 0; k++ {
		all = append(all, s.optional(numbered(stem, k)))
	}
	return all
}
