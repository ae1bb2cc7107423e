package tensorio

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/cpd/cpd/internal/num"
	"github.com/cpd/cpd/tensor"
)

// Axis describes the indices of a mode. Each field may be empty.
type Axis struct {
	Name   string
	Labels []string  // one for each index
	Values []float64 // one for each index, such as wavelengths
}

// Label returns an index's label, or else its value, or else the index itself.
func (a Axis) Label(i int) string {
	switch {
	case i < len(a.Labels):
		return a.Labels[i]
	case i < len(a.Values):
		return strconv.FormatFloat(a.Values[i], 'g', -1, 64)
	}
	return strconv.Itoa(i)
}

// The arrays that store axes.
const modeNames = "mode_names"

func valuesName(mode int) string { return fmt.Sprint("axis_", mode) }
func labelsName(mode int) string { return fmt.Sprint("labels_", mode) }

// checkAxes reports axes that are not those of a shape.
func checkAxes(axes []Axis, shape []int) error {
	if len(axes) != 0 && len(axes) != len(shape) {
		return fmt.Errorf("%w: %d axes for shape %v", tensor.ErrShape, len(axes), shape)
	}
	for k, a := range axes {
		if a.Labels != nil && len(a.Labels) != shape[k] || a.Values != nil && len(a.Values) != shape[k] {
			return fmt.Errorf("%w: mode %d has size %d, and its axis %d labels and %d values", tensor.ErrShape, k, shape[k], len(a.Labels), len(a.Values))
		}
	}
	return nil
}

func axisArrays(axes []Axis) (arrays []array) {
	var names []string
	for k, a := range axes {
		if names = append(names, a.Name); a.Values != nil {
			arrays = append(arrays, newArray(valuesName(k), a.Values, len(a.Values)))
		}
		if a.Labels != nil {
			arrays = append(arrays, array{name: labelsName(k), shape: []int{len(a.Labels)}, text: a.Labels})
		}
	}
	if strings.Join(names, "") != "" {
		arrays = append(arrays, array{name: modeNames, shape: []int{len(names)}, text: names})
	}
	return arrays
}

// findAxes returns the axes that a file's other variables give a shape, or nil.
// They are a courtesy, so a variable that cannot be read is passed over.
func findAxes(variables []variable, shape []int, guess bool) []Axis {
	axes, found := make([]Axis, len(shape)), false
	for k, n := range shape {
		// Without a name that gives its mode, only its length does.
		guess := guess && n > 2 && !slices.Contains(shape[:k], n) && !slices.Contains(shape[k+1:], n)
		a := &axes[k]
		if v, values := axisOf(variables, guess, n, variable.axisValues, valuesName(k), fmt.Sprintf("axisscale{%d}", k+1)); values != nil {
			a.Values, a.Name, found = values, v, true
		}
		if v, labels := axisOf(variables, guess, n, variable.axisLabels, labelsName(k), fmt.Sprintf("label{%d}", k+1)); labels != nil {
			a.Labels, a.Name, found = labels, v, true
		}
	}
	if v, ok := find(variables, modeNames); ok {
		for k, name := range v.axisLabels(len(shape), true) {
			axes[k].Name, found = name, true
		}
	}
	if !found {
		return nil
	}
	return axes
}

// axisOf returns what read makes of the variable with one of the names, or
// else, on a guess, of the only one that it accepts, and then that one's name.
func axisOf[E any](variables []variable, guess bool, n int, read func(variable, int, bool) []E, names ...string) (name string, entries []E) {
	for _, v := range variables {
		if slices.Contains(names, v.Name[strings.LastIndexByte(v.Name, '.')+1:]) {
			return "", read(v, n, true)
		}
	}
	const mostTried = 200 // in a file of very many vectors, none stands out
	for i := 0; guess && i < len(variables) && len(variables) <= mostTried; i++ {
		if candidate := read(variables[i], n, false); candidate != nil {
			if entries != nil {
				return "", nil
			}
			name, entries = variables[i].Name, candidate
		}
	}
	return name, entries
}

// axisValues returns a real vector of n entries: unless it is sure to be an
// axis, only one that strictly rises or falls.
func (v variable) axisValues(n int, sure bool) []float64 {
	if size, _ := num.CheckedProduct(v.Shape...); !v.Numeric || size != n || longModes(v.Shape) > 1 {
		return nil
	}
	loaded, err := v.load([]int{n})
	x, isReal := loaded.(*tensor.Dense[float64])
	if err != nil || !isReal || slices.ContainsFunc(x.Data(), func(v float64) bool { return !num.Finite(v) }) || !sure && !monotonic(x.Data()) {
		return nil
	}
	return x.Data()
}

func monotonic(values []float64) bool {
	for i := 1; i < len(values); i++ {
		if values[i] == values[i-1] || values[i] > values[i-1] != (values[1] > values[0]) {
			return false
		}
	}
	return true
}

// axisLabels returns a list of n texts: unless it is sure to be an axis, only
// one that is not a file's notes.
func (v variable) axisLabels(n int, sure bool) []string {
	if v.text == nil || v.texts != n || !sure && (v.Name == modeNames || strings.Contains(strings.ToLower(v.Name), "readme")) {
		return nil
	}
	if labels, err := v.text(); err == nil && len(labels) == n {
		return labels
	}
	return nil
}
