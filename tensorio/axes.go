package tensorio

import (
	"cmp"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensorio/internal/codec"
	"github.com/cpd/cpd/tensorio/internal/mat"
	"github.com/cpd/cpd/tensorio/internal/modelfile"
)

// Axis describes the indices of a mode. Each field may be empty.
type Axis struct {
	Name   string
	Labels []string  // one for each index
	Values []float64 // one for each index, such as wavelengths
	// Units are those of the Values, such as "nm". For times they are as the CF conventions have them, such as
	// "days since 2001-01-01", and Calendar names their calendar, or is empty for the standard one.
	Units, Calendar string
}

// Label returns an index's label, or else its value, or else the index itself.
func (a Axis) Label(i int) string { return codec.Axis(a).Label(i) }

func publicAxes(axes []codec.Axis) (converted []Axis) {
	for _, a := range axes {
		converted = append(converted, Axis(a))
	}
	return converted
}

func internalAxes(axes []Axis) (converted []codec.Axis) {
	for _, a := range axes {
		converted = append(converted, codec.Axis(a))
	}
	return converted
}

// findAxes returns the axes of a variable that is read in a shape, or nil: those
// that the file ties to it, and for the other modes those among its siblings.
// They are a courtesy, so a variable that cannot be read is passed over.
func findAxes(variables []codec.Variable, of codec.Variable, shape []int) []codec.Axis {
	axes := make([]codec.Axis, len(shape))
	if of.Axes != nil {
		refoldAxes(axes, shape, of.Axes(), of.Shape)
	}
	sibling := func(name string) (codec.Variable, bool) {
		if of.Scope == "" {
			return codec.Find(variables, name)
		}
		if v, ok := codec.Find(variables, of.Scope+"."+name); ok {
			return v, true
		}
		return codec.Find(variables, of.Scope+"/"+name)
	}
	candidates := slices.DeleteFunc(slices.Clone(variables), func(v codec.Variable) bool { return v.Scope != of.Scope || v.Role >= codec.Supporting })
	const mostTried = 200 // among very many vectors, none stands out
	if of.NoAxisGuess || codec.LongModes(shape) < 2 || len(candidates) > mostTried {
		candidates = nil
	}
	for k, n := range shape {
		a := &axes[k]
		if a.Values != nil || a.Labels != nil {
			continue
		}
		// Without a name that gives its mode, only its length does.
		candidates := candidates
		if n <= 2 || slices.Contains(shape[:k], n) || slices.Contains(shape[k+1:], n) {
			candidates = nil
		}
		values := func(v codec.Variable, sure bool) []float64 {
			values := v.AxisValues(n, sure)
			if !sure && slices.EqualFunc(values, shape, func(x float64, size int) bool { return x == float64(size) }) {
				return nil // a record of the shape
			}
			return values
		}
		labels := func(v codec.Variable, sure bool) []string { return v.AxisLabels(n, sure) }
		var valuesFrom, labelsFrom string
		valuesFrom, a.Values = axisOf(sibling, candidates, values, modelfile.ValuesName(k), mat.CellName("axisscale", k))
		labelsFrom, a.Labels = axisOf(sibling, candidates, labels, modelfile.LabelsName(k), mat.CellName("label", k))
		a.Name = cmp.Or(a.Name, labelsFrom, valuesFrom)
	}
	if v, ok := sibling(codec.ModeNames); ok {
		for k, name := range v.AxisLabels(len(shape), true) {
			axes[k].Name = name
		}
	}
	if !slices.ContainsFunc(axes, func(a codec.Axis) bool { return a.Name != "" || a.Values != nil || a.Labels != nil }) {
		return nil
	}
	return axes
}

// refoldAxes copies to axes those of the stored modes that refolding leaves as
// they were: the ones with as many entries before them, and of the same size.
func refoldAxes(axes []codec.Axis, shape []int, storedAxes []codec.Axis, stored []int) {
	next := 0
	for k, n := range shape {
		for j := next; j < len(stored); j++ {
			if stored[j] == n && num.Product(stored[:j]) == num.Product(shape[:k]) {
				axes[k], next = storedAxes[j], j+1
				break
			}
		}
	}
}

// axisOf returns what read makes of the sibling with one of the names, or
// else of the only candidate that it accepts, and then that one's name.
func axisOf[E any](sibling func(string) (codec.Variable, bool), candidates []codec.Variable, read func(v codec.Variable, sure bool) []E, names ...string) (name string, entries []E) {
	for _, known := range names {
		if v, ok := sibling(known); ok {
			return "", read(v, true)
		}
	}
	for _, v := range candidates {
		if candidate := read(v, false); candidate != nil {
			if entries != nil {
				return "", nil
			}
			name, entries = v.Name, candidate
		}
	}
	return name, entries
}
