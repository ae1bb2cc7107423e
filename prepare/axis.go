package prepare

import (
	"fmt"
	"slices"
	"strconv"

	"github.com/cpd/cpd/internal/base/axis"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensor"
)

// Axis describes the indices of a mode. Each field may be empty. A
// tensorio.Axis converts to it, and back.
type Axis struct {
	Name   string
	Labels []string  // one for each index
	Values []float64 // one for each index, such as wavelengths
	// Units are those of the Values, such as "nm". For times they are as the CF conventions have them, such as
	// "days since 2001-01-01", and Calendar names their calendar, or is empty for the standard one.
	Units, Calendar string
}

func (a Axis) named() bool { return a.Labels != nil || a.Values != nil }

func (a Axis) label(i int) string {
	switch {
	case a.Labels != nil:
		return a.Labels[i]
	case a.Values != nil:
		return strconv.FormatFloat(a.Values[i], 'g', -1, 64)
	}
	return fmt.Sprint("@", i)
}

func (a Axis) at(indices []int) Axis {
	a.Labels, a.Values = elementsAt(a.Labels, indices), elementsAt(a.Values, indices)
	return a
}

// elementsAt returns the given elements of a list, or nil of nil.
func elementsAt[E any](list []E, indices []int) (picked []E) {
	if list == nil {
		return nil
	}
	for _, i := range indices {
		picked = append(picked, list[i])
	}
	return picked
}

// title names a mode in a message.
func (a Axis) title(mode int) string {
	if a.Name == "" {
		return fmt.Sprint("mode ", mode)
	}
	return fmt.Sprintf("mode %d (%s)", mode, a.Name)
}

// cloneAxes returns a copy that has an axis for each mode.
func cloneAxes(axes []Axis, order int) []Axis {
	clone := make([]Axis, order)
	for k, a := range axes {
		a.Labels, a.Values = slices.Clone(a.Labels), slices.Clone(a.Values)
		clone[k] = a
	}
	return clone
}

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

// locate returns the index in a, which has size n, of each of the m indices of b, or -1 for one
// that a lacks. Without values or labels to go by, it goes by position, and is nil if the sizes differ.
func locate(a Axis, n int, b Axis, m int) ([]int, error) {
	indices, err := axis.Locate(axis.Axis(a), axis.Axis(b))
	if indices == nil && n == m {
		return num.Range(n), nil
	}
	return indices, err
}
