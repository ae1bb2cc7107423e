package tensorio

import (
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/cpd/cpd/tensorio/internal/codec"
)

// stackAxes gathers the axes of arrays that are stacked.
type stackAxes struct {
	paths, names []string
	first        []Axis
	steps        []float64 // each array's one value along its first mode, if it has that
}

// add takes the axes of the next array, which may be nil, and refuses those that differ from the first's.
func (a *stackAxes) add(s codec.Source, i int, axes []Axis, order int) error {
	if axes == nil {
		axes = make([]Axis, order)
	}
	if i == 0 {
		a.first = axes
	}
	for k, axis := range axes {
		switch {
		case k == 0 && s.Ragged:
		case k == 0 && len(axis.Values) == 1 && len(a.steps) == i:
			a.steps = append(a.steps, axis.Values[0])
		default:
			if difference := s.AxisDifference(codec.Axis(axis), codec.Axis(a.first[k]), "mode-"+strconv.Itoa(k)+" position"); difference != "" {
				return codec.Malformed("%s has %s in %s; inputs that are stacked need the same axis values", a.paths[i], difference, a.paths[0])
			}
		}
	}
	return nil
}

// stacked returns the shape and the axes of the stack of arrays of a shape. If each
// is another step of its first mode, such as one time, they are joined along that mode.
func (a *stackAxes) stacked(s codec.Source, shape []int) ([]int, []Axis) {
	along, axes := Axis{Name: "sample"}, a.first
	if s.Shape == nil && len(a.steps) == len(a.paths) && slices.Min(a.steps) != slices.Max(a.steps) {
		along, axes, shape = Axis{Name: axes[0].Name, Values: a.steps}, axes[1:], shape[1:]
	}
	for _, name := range a.names {
		along.Labels = append(along.Labels, strings.TrimSuffix(name, filepath.Ext(name)))
	}
	return append([]int{len(a.paths)}, shape...), append([]Axis{along}, axes...)
}
