package report

import (
	"fmt"
	"math"
	"slices"

	"github.com/cpd/cpd/internal/base/axis"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// This file says what a mode and its slices are called, and whether they have an order.

const longestLabel = 60

// name is a mode's own, or empty.
func (in Input) name(mode int) string {
	if mode >= len(in.Axes) {
		return ""
	}
	return shortened(in.Axes[mode].Name, longestLabel)
}

// called returns a mode's name, or else its number.
func (in Input) called(mode int) string {
	if name := in.name(mode); name != "" {
		return name
	}
	return fmt.Sprint("mode ", in.firstMode+mode)
}

// axis returns a mode's axis as it is drawn, and a title for it.
func (in Input) axis(mode int) (a tensorio.Axis, title string) {
	title = fmt.Sprint("Mode ", in.firstMode+mode)
	if mode < len(in.Axes) {
		a = in.Axes[mode]
	}
	if a.Name != "" {
		title += ": " + in.name(mode)
	}
	switch {
	case axis.Axis(a).Len() == 0 && a.Name == "":
		a.Name = "index"
	case a.Units == "" || axis.Axis(a).Times() != nil:
	case a.Name == "":
		a.Name = a.Units
	default:
		a.Name += ", " + a.Units
	}
	return a, title
}

// sliceName names a slice by its mode and its label.
func (in Input) sliceName(mode, index int) string {
	a, _ := in.axis(mode)
	label := shortened(a.Label(index), longestLabel)
	switch {
	case in.name(mode) != "":
		return in.name(mode) + " " + label
	case mode == in.SampleMode:
		return "sample " + label
	case a.Labels == nil && a.Values != nil:
		return in.called(mode) + " at " + label
	}
	return fmt.Sprintf("slice %s of %s", label, in.called(mode))
}

// withOrders decides which modes have an order, so that lines may join their slices. Words have none, and dates and
// measured values have one. Indices and whole numbers may as well name things, so there the model's factor decides.
func withOrders[T tensor.Scalar](in Input, factors []tensor.Matrix[T]) Input {
	axes := make([]tensorio.Axis, len(factors))
	copy(axes, in.Axes)
	in.Axes, in.ordered = axes, make([]bool, len(factors))
	for k, f := range factors {
		a, few := &axes[k], fewIndices
		if k == in.SampleMode {
			few = mostMarked // samples often come in groups, which look smooth
		}
		fractional := slices.ContainsFunc(a.Values, func(v float64) bool { return v != math.Trunc(v) })
		switch {
		case axis.Axis(*a).Times() != nil:
			in.ordered[k], a.Labels = f.Rows > fewIndices, axis.Axis(*a).Text()
		case a.Labels != nil && !hasScale(*a, f.Rows):
		case fractional || a.Units != "":
			in.ordered[k] = isMonotone(a.Values)
		case f.Rows > few && isMonotone(a.Values) && isSmooth(f):
			in.ordered[k] = true
		case f.Rows <= fewIndices && k != in.SampleMode && isSpaced(a.Values): // too few for the factor to show it
			in.ordered[k] = true
		case a.Values != nil:
			a.Labels, a.Values = axis.Axis(*a).Text(), nil
		}
	}
	return in
}

func isMonotone(values []float64) bool {
	rises, falls := false, false
	for i := 1; i < len(values); i++ {
		rises, falls = rises || values[i] > values[i-1], falls || values[i] < values[i-1]
	}
	return !rises || !falls
}

// isSpaced reports whether there are values that rise or fall, and never by 1 as a count does.
func isSpaced(values []float64) bool {
	for i := 1; i < len(values); i++ {
		if math.Abs(values[i]-values[i-1]) <= 1 {
			return false
		}
	}
	return values != nil && isMonotone(values)
}

// isSmooth reports whether, in half of the terms at least, a loading is nearer to the one before it than to their
// mean. In a random order it is twice as far, in the mean square. Rows of zeros, which may be empty slices, are passed over.
func isSmooth[T tensor.Scalar](f tensor.Matrix[T]) bool {
	rows := slices.DeleteFunc(num.Range(f.Rows), func(i int) bool { return isZero(f.Row(i)) })
	terms, smooth := min(f.Cols, len(palette)), 0
	for r := range terms {
		var count, sum, squares, steps, last float64
		for _, i := range rows {
			if v := drawn(f.At(i, r)); num.Finite(v) {
				if count > 0 {
					steps += (v - last) * (v - last)
				}
				count, sum, squares, last = count+1, sum+v, squares+v*v, v
			}
		}
		if steps < squares-sum*sum/count {
			smooth++
		}
	}
	return 2*smooth >= terms
}

// along returns a chart of some curves over a mode.
func (in Input) along(mode int, unit string, curves [][]float64) chart {
	c := chart{unit: unit, curves: curves, unordered: !in.ordered[mode]}
	c.axis, c.title = in.axis(mode)
	return c
}
