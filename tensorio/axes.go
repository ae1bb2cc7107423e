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
	const mostTried = 200 // among very many vectors, none stands out
	candidates := firstWhere(variables, mostTried+1, func(v codec.Variable) bool { return v.Scope == of.Scope && v.Role < codec.Supporting })
	if of.NoAxisGuess || len(candidates) > mostTried {
		candidates = nil
	}
	if codec.LongModes(shape) < 2 { // beside a vector, numbers may as well be other data
		candidates = slices.DeleteFunc(candidates, func(v codec.Variable) bool { return v.Numeric })
	}
	for k, n := range shape {
		a := &axes[k]
		if a.Values != nil || a.Labels != nil {
			continue
		}
		// Without a name that gives its mode, only its length does.
		candidates := candidates
		if candidates == nil || n <= 2 || slices.Contains(shape[:k], n) || slices.Contains(shape[k+1:], n) {
			candidates = nil
		}
		var valuesFrom string
		valuesFrom, a.Values, a.Labels = axisOf(sibling, candidates, func(v codec.Variable, sure bool) ([]float64, []string) {
			return numericAxis(v, n, sure, shape)
		}, modelfile.ValuesName(k), mat.CellName("axisscale", k))
		labelsFrom, values, labels := axisOf(sibling, candidates, func(v codec.Variable, sure bool) ([]float64, []string) {
			switch {
			case v.Type == "dates" && !sure: // they may be when each file or run was taken, and then differ between those
			case !v.Numeric:
				return nil, v.AxisLabels(n, sure)
			case sure && a.Values == nil && a.Labels == nil: // numbers that are named as labels, such as IDs
				return numericAxis(v, n, sure, shape)
			}
			return nil, nil
		}, modelfile.LabelsName(k), mat.CellName("label", k))
		if values != nil {
			a.Values = values
		} else if labels != nil {
			a.Labels = labels
		}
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

// numericAxis returns the n values of a vector beside a tensor of a shape, or
// its labels if it has integers that a float64 would round.
func numericAxis(v codec.Variable, n int, sure bool, shape []int) ([]float64, []string) {
	switch values := v.AxisValues(n, sure); {
	case values == nil && (v.Numeric || sure):
		return nil, v.AxisLabels(n, sure)
	case !sure && slices.EqualFunc(values, shape, func(x float64, size int) bool { return x == float64(size) }):
		return nil, nil // a record of the shape
	default:
		return values, nil
	}
}

// axisOf returns what read makes of the sibling with one of the names, or
// else of the only candidate that it accepts, and then that one's name.
func axisOf(sibling func(string) (codec.Variable, bool), candidates []codec.Variable, read func(v codec.Variable, sure bool) ([]float64, []string),
	names ...string) (name string, values []float64, labels []string) {
	for _, known := range names {
		if v, ok := sibling(known); ok {
			values, labels = read(v, true)
			return "", values, labels
		}
	}
	for _, v := range candidates {
		if itsValues, itsLabels := read(v, false); itsValues != nil || itsLabels != nil {
			if values != nil || labels != nil {
				return "", nil, nil
			}
			name, values, labels = v.Name, itsValues, itsLabels
		}
	}
	return name, values, labels
}
