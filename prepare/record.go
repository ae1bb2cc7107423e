package prepare

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensor"
)

// Record is what [Apply] did. Axes, Kept, Means and Scales have an element for each mode.
type Record struct {
	// Shape and Axes are those of the raw data, and Kept lists the raw indices that remain, in order.
	Shape []int
	Axes  []Axis
	Kept  [][]int

	// Blank is nil, or a *tensor.Dense of the raw shape with size 1 in mode 0.
	Blank     tensor.Any
	BlankName string

	Scatter, Raman float64
	// Emptied lists by mode the prepared slices that the mask left without an
	// entry, for cpd.Options.Masked. It is not stored with a model.
	Emptied [][]int

	// Means[k] is nil, or a *tensor.Dense of the prepared shape with size 1 in
	// mode k. It is NaN where nothing was observed.
	Means []tensor.Any
	// Scales[k] is nil, or what each prepared slice of mode k was divided by.
	Scales [][]float64
}

// PreparedShape returns the shape that remains after the drops.
func (r *Record) PreparedShape() []int { return sizes(r.Kept) }

// ChangesUnits reports whether [Restore] has anything to undo.
func (r *Record) ChangesUnits() bool {
	return r.Blank != nil || r.centered() != nil || r.scaled() != nil
}

func (r *Record) centered() (modes []int) {
	for k, mean := range r.Means {
		if mean != nil {
			modes = append(modes, k)
		}
	}
	return modes
}

func (r *Record) scaled() (modes []int) {
	for k, scales := range r.Scales {
		if scales != nil {
			modes = append(modes, k)
		}
	}
	return modes
}

func (r *Record) dropped(mode int) []int { return without(num.Range(r.Shape[mode]), r.Kept[mode]) }

// PreparedAxes returns the axes that remain after the drops.
func (r *Record) PreparedAxes() []Axis {
	axes := make([]Axis, len(r.Axes))
	for k, a := range r.Axes {
		axes[k] = a.at(r.Kept[k])
		if !a.named() && len(r.Kept[k]) < r.Shape[k] {
			for _, i := range r.Kept[k] {
				axes[k].Values = append(axes[k].Values, float64(i))
			}
		}
	}
	return axes
}

// Steps returns steps that do the same to the same raw data.
func (r *Record) Steps() Steps {
	s := Steps{Scatter: r.Scatter, Raman: r.Raman, Center: r.centered(), Scale: r.scaled()}
	for k := range r.Shape {
		d := Drop{Mode: k}
		for _, i := range r.dropped(k) {
			d.Items = append(d.Items, Axis{}.label(i))
		}
		if d.Items != nil {
			s.Drops = append(s.Drops, d)
		}
	}
	if r.Blank != nil {
		s.Blank = &Blank{Name: r.BlankName, Scan: r.Blank}
	}
	return s
}

// Describe says in plain words what was done, a step at a time. Of nil it says nothing.
func (r *Record) Describe() (lines []string) {
	if r == nil {
		return nil
	}
	for k, a := range r.Axes {
		var names []string
		for _, i := range r.dropped(k) {
			names = append(names, a.label(i))
		}
		if names != nil {
			lines = append(lines, fmt.Sprintf("dropped %d of %d in %s: %s", len(names), r.Shape[k], a.title(k), brief(names)))
		}
	}
	if r.Blank != nil {
		lines = append(lines, "subtracted the blank "+cmp.Or(r.BlankName, "scan"))
	}
	if r.Scatter > 0 {
		lines = append(lines, fmt.Sprintf("masked first- and second-order scatter, with width %g", r.Scatter))
	}
	if r.Raman > 0 {
		lines = append(lines, fmt.Sprintf("masked water's Raman band, with width %g", r.Raman))
	}
	for k, empty := range r.Emptied {
		var names []string
		for _, i := range empty {
			names = append(names, r.Axes[k].label(r.Kept[k][i]))
		}
		if names != nil {
			lines = append(lines, fmt.Sprintf("the mask covers all of %s in %s, so nothing is measured there", brief(names), r.Axes[k].title(k)))
		}
	}
	for _, k := range r.centered() {
		lines = append(lines, "centered across "+r.Axes[k].title(k))
	}
	for _, k := range r.scaled() {
		lines = append(lines, fmt.Sprintf("scaled each slice of %s to a root mean square of 1", r.Axes[k].title(k)))
	}
	return lines
}

// DescribeRepeat is [Record.Describe] for what [Repeat] does to samples along a mode.
func (r *Record) DescribeRepeat(mode int) []string {
	if r == nil || mode < 0 || mode >= len(r.Shape) {
		return nil
	}
	repeated := *r
	repeated.Kept, repeated.Scales, repeated.Emptied = replaced(r.Kept, mode, num.Range(r.Shape[mode])), replaced(r.Scales, mode, nil), nil
	return repeated.Describe()
}

// Validate reports a record whose parts do not fit together.
func (r *Record) Validate() error {
	if r == nil || len(r.Shape) == 0 || slices.ContainsFunc([]int{len(r.Axes), len(r.Kept), len(r.Means), len(r.Scales)}, func(n int) bool { return n != len(r.Shape) }) {
		return fmt.Errorf("%w: the record of preparation lacks a mode", tensor.ErrShape)
	}
	fits := func(offset tensor.Any, mode int, shape []int) bool {
		return offset == nil || as[complex128](offset) != nil && slices.Equal(offset.Shape(), replaced(shape, mode, 1))
	}
	for k, kept := range r.Kept {
		var part string
		switch scales := r.Scales[k]; {
		case len(kept) == 0 || kept[0] < 0 || kept[len(kept)-1] >= r.Shape[k] || !slices.IsSorted(kept) || len(slices.Compact(slices.Clone(kept))) < len(kept):
			part = "kept indices"
		case k == 0 && !fits(r.Blank, 0, r.Shape):
			part = "blank"
		case !fits(r.Means[k], k, r.PreparedShape()):
			part = "means"
		case scales != nil && (len(scales) != len(kept) || slices.ContainsFunc(scales, func(s float64) bool { return s <= 0 || !num.Finite(s) })):
			part = "scales"
		default:
			continue
		}
		return fmt.Errorf("%w: the record of preparation has unfit %s in mode %d of raw shape %v", tensor.ErrShape, part, k, r.Shape)
	}
	return cmp.Or(checkAxes(r.Axes, r.Shape), r.checkBands(r.Axes))
}

// checkFor reports a record that cannot serve a valid tensor of T.
func checkFor[T tensor.Scalar](r *Record, x tensor.Tensor[T]) error {
	if x == nil {
		return fmt.Errorf("%w: the tensor is nil", tensor.ErrShape)
	}
	if err := cmp.Or(r.Validate(), x.Validate()); err != nil {
		return err
	}
	if slices.ContainsFunc(append([]tensor.Any{r.Blank}, r.Means...), func(offset tensor.Any) bool { return offset != nil && as[T](offset) == nil }) {
		return fmt.Errorf("%w: the prepared data was complex, and this is real", tensor.ErrShape)
	}
	return nil
}
