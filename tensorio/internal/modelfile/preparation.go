package modelfile

import (
	"fmt"
	"math"
	"slices"

	"github.com/cpd/cpd/internal/base/lazy"
	"github.com/cpd/cpd/prepare"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio/internal/codec"
)

// preparationName matches the arrays that store a record of preparation.
var preparationName = lazy.Regexp(`^(raw_shape|scatter|raman|blank|blank_name|blank_of|excitation_first|second_raman|interpolate|(kept|mean|scale|raw_axis|raw_labels)_\d+)$`)

func indexArray(name string, indices []int) Array {
	a := Array{Name: name, Shape: []int{len(indices)}}
	for _, i := range indices {
		a.Parts = append(a.Parts, float64(i))
	}
	return a
}

// offsetArrays stores a blank or a mean, which may be nil.
func offsetArrays(name string, offset tensor.Any) []Array {
	switch x := offset.(type) {
	case *tensor.Dense[float64]:
		return []Array{NewArray(name, x.Data(), x.Shape()...)}
	case *tensor.Dense[complex128]:
		return []Array{NewArray(name, x.Data(), x.Shape()...)}
	}
	return nil
}

// PreparedArrays returns the arrays that store a model of prepared data, and its valid record.
func PreparedArrays[T tensor.Scalar](m *tensor.CP[T], r *prepare.Record) ([]Array, error) {
	arrays, err := ArraysOf(m)
	if err != nil {
		return nil, err
	}
	arrays[0] = wholeNumber("format_version", preparedVersion)
	arrays = append(arrays, indexArray("raw_shape", r.Shape), NewArray("scatter", []float64{r.Scatter}), NewArray("raman", []float64{r.Raman}))
	arrays = append(arrays, offsetArrays("blank", r.Blank)...)
	if r.BlankName != "" {
		arrays = append(arrays, Array{Name: "blank_name", Shape: []int{1}, Text: []string{r.BlankName}})
	}
	if r.BlankOf != nil {
		arrays = append(arrays, indexArray("blank_of", r.BlankOf))
	}
	if r.ExcitationFirst {
		arrays = append(arrays, wholeNumber("excitation_first", 1))
	}
	if r.SecondRaman {
		arrays = append(arrays, wholeNumber("second_raman", 1))
	}
	if r.Interpolate {
		arrays = append(arrays, wholeNumber("interpolate", 1))
	}
	rawAxes := make([]codec.Axis, len(r.Axes))
	for k, a := range r.Axes {
		rawAxes[k] = codec.Axis{Labels: a.Labels, Values: a.Values}
		arrays = append(arrays, indexArray(fmt.Sprint("kept_", k), r.Kept[k]))
		arrays = append(arrays, offsetArrays(fmt.Sprint("mean_", k), r.Means[k])...)
		if scales := r.Scales[k]; scales != nil {
			arrays = append(arrays, NewArray(fmt.Sprint("scale_", k), scales, len(scales)))
		}
	}
	for _, a := range AxisArrays(rawAxes) {
		a.Name = "raw_" + a.Name
		arrays = append(arrays, a)
	}
	return arrays, nil
}

// ReadPreparation returns the record that is stored with a model, or nil. axes are the model's.
func ReadPreparation(variables []codec.Variable, model tensor.Any, axes []codec.Axis) (*prepare.Record, error) {
	s := &Reader{Variables: variables}
	if s.scalar("format_version") < preparedVersion || !slices.ContainsFunc(variables, func(v codec.Variable) bool { return preparationName().MatchString(v.Name) }) {
		return nil, s.Err
	}
	r := &prepare.Record{Shape: s.indices("raw_shape", 0), Scatter: s.scalar("scatter"), Raman: s.scalar("raman"), ExcitationFirst: s.scalar("excitation_first") != 0}
	r.SecondRaman, r.Interpolate = s.scalar("second_raman") != 0, s.scalar("interpolate") != 0
	shape := model.Shape()
	if s.Err == nil && len(r.Shape) != len(shape) {
		s.Err = codec.Malformed("the model has shape %v, and its raw data %v", shape, r.Shape)
	}
	if s.Err != nil {
		return nil, s.Err
	}
	var offset func(*Reader, string, []int) tensor.Any
	switch model.(type) {
	case *tensor.CP[float64]:
		offset = loadOffset[float64]
	case *tensor.CP[complex128]:
		offset = loadOffset[complex128]
	default:
		return nil, codec.Malformed("steps of preparation are stored with a CP model only")
	}
	blanks := 1
	if blank, _ := codec.Find(variables, "blank"); s.has("blank_of") && len(blank.Shape) > 0 {
		blanks, r.BlankOf = blank.Shape[0], s.indices("blank_of", -1)
	}
	r.Blank = offset(s, "blank", withSize(r.Shape, 0, blanks))
	if name := s.text("blank_name", 1); name != nil {
		r.BlankName = name[0]
	}
	for k, n := range r.Shape {
		a := prepare.Axis{Labels: s.text("raw_"+LabelsName(k), n), Values: s.optional("raw_" + ValuesName(k))}
		if axes != nil {
			a.Name, a.Units, a.Calendar = axes[k].Name, axes[k].Units, axes[k].Calendar
		}
		r.Axes, r.Kept = append(r.Axes, a), append(r.Kept, s.indices(fmt.Sprint("kept_", k), 0))
		r.Means, r.Scales = append(r.Means, offset(s, fmt.Sprint("mean_", k), withSize(shape, k, 1))), append(r.Scales, s.optional(fmt.Sprint("scale_", k)))
	}
	if s.Err != nil {
		return nil, s.Err
	}
	if err := r.Validate(); err != nil {
		return nil, fmt.Errorf("%w: %w", codec.ErrFormat, err)
	}
	if !slices.Equal(r.PreparedShape(), shape) {
		return nil, codec.Malformed("the model has shape %v, and its prepared data %v", shape, r.PreparedShape())
	}
	return r, nil
}

func (s *Reader) optional(name string) (entries []float64) {
	if s.has(name) {
		entries, _ = Load[float64](s, name)
	}
	return entries
}

func (s *Reader) indices(name string, least float64) (indices []int) {
	entries, _ := Load[float64](s, name)
	for _, v := range entries {
		if v != math.Trunc(v) || v < least || v > math.MaxInt32 {
			s.Err = codec.Malformed("the model's %q holds %v, which is no index or size", name, v)
			return nil
		}
		indices = append(indices, int(v))
	}
	return indices
}

// text returns n texts, or nil if the model has none of that name.
func (s *Reader) text(name string, n int) (lines []string) {
	v, ok := codec.Find(s.Variables, name)
	if !ok || s.Err != nil {
		return nil
	}
	if v.Text != nil {
		lines, s.Err = v.Text()
	}
	if s.Err == nil && len(lines) != n {
		s.Err = codec.Malformed("the model's %q must be %d texts", name, n)
	}
	if s.Err != nil {
		return nil
	}
	return lines
}

func withSize(shape []int, mode, size int) []int {
	return slices.Replace(slices.Clone(shape), mode, mode+1, size)
}

// loadOffset returns an array of a shape, or nil if the model has none of that name.
func loadOffset[T tensor.Scalar](s *Reader, name string, shape []int) tensor.Any {
	if !s.has(name) {
		return nil
	}
	entries, stored := Load[T](s, name)
	x, err := tensor.FromSlice(entries, shape...) // not the stored shape: MATLAB drops trailing sizes of one
	if s.Err == nil && err != nil {
		s.Err = codec.Malformed("the model's %q has shape %v, and must have %v", name, stored, shape)
	}
	return x
}
