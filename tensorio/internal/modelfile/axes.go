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
