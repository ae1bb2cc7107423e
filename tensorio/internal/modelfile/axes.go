package modelfile

import (
	"fmt"
	"strings"

	"github.com/cpd/cpd/tensorio/internal/codec"
)

// ValuesName names the array that stores a mode's axis values.
func ValuesName(mode int) string { return fmt.Sprint("axis_", mode) }

// LabelsName names the array that stores a mode's labels.
func LabelsName(mode int) string { return fmt.Sprint("labels_", mode) }

// AxisArrays returns the arrays that store what the axes have.
func AxisArrays(axes []codec.Axis) (arrays []Array) {
	var names []string
	for k, a := range axes {
		names = append(names, a.Name)
		if a.Values != nil {
			arrays = append(arrays, NewArray(ValuesName(k), a.Values, len(a.Values)))
			arrays = appendNote(appendNote(arrays, numbered("units", k), a.Units), numbered("calendar", k), a.Calendar)
		}
		if a.Labels != nil {
			arrays = append(arrays, Array{Name: LabelsName(k), Shape: []int{len(a.Labels)}, Text: a.Labels})
		}
	}
	if strings.Join(names, "") != "" {
		arrays = append(arrays, Array{Name: codec.ModeNames, Shape: []int{len(names)}, Text: names})
	}
	return arrays
}

// ReadUnits returns the units and the calendar that are stored with a mode's axis values.
func ReadUnits(variables []codec.Variable, mode int) (units, calendar string) {
	if _, ok := codec.Find(variables, ValuesName(mode)); !ok {
		return "", ""
	}
	return note(variables, numbered("units", mode)), note(variables, numbered("calendar", mode))
}

// appendNote stores a text that is not empty. A note is an array of one text, which no reader of any
// release takes for a tensor, or guesses to be a mode's labels.
func appendNote(arrays []Array, name, text string) []Array {
	if text == "" {
		return arrays
	}
	return append(arrays, Array{Name: name, Shape: []int{1}, Text: []string{text}})
}

// note returns the text of a note, which is empty if there is none.
func note(variables []codec.Variable, name string) string {
	v, _ := codec.Find(variables, name)
	return strings.Join(v.AxisLabels(1, true), "")
}
