package prepare

import (
	"cmp"
	"fmt"
	"iter"
	"path"
	"slices"
	"strings"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensor"
)

// Record is what [Apply] did. Axes, Kept, Means and Scales have an element for each mode.
type Record struct {
	// Shape and Axes are those of the raw data, and Kept lists the raw indices that remain, in order.
	Shape []int
	Axes  []Axis
	Kept  [][]int

	// Blank is nil, or a *tensor.Dense of the raw shape with size 1 in mode 0. If each folder had its own,
	// it has a slice for each, and BlankOf has each raw sample's: −1 for a dropped one that had none.
	Blank     tensor.Any
	BlankName string
	BlankOf   []int

	Scatter, Raman float64
	// ExcitationFirst reports that the bands were masked with the excitation in mode 1, and the emission in mode 2.
	ExcitationFirst bool
	// Emptied lists by mode the prepared slices that the mask left without an
	// entry, for cpd.Options.Masked. It is not stored with a model.
	Emptied [][]int

	// Means[k] is nil, or a *tensor.Dense of the prepared shape with size 1 in
	// mode k. It is NaN where nothing was observed.
	Means []tensor.Any
	// Scales[k] is nil, or what each prepared slice of mode k was divided by. One with no entry has the others' geometric mean.
	Scales [][]float64

	// SecondRaman reports that the second order of the Raman line was masked too, and Interpolate that the bands were then filled.
	SecondRaman, Interpolate bool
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

// dropped yields the raw indices of a mode that were not kept.
func (r *Record) dropped(mode int) iter.Seq[int] {
	return func(yield func(int) bool) {
		for i, kept := 0, r.Kept[mode]; i < r.Shape[mode]; i++ {
			if len(kept) > 0 && kept[0] == i {
				kept = kept[1:]
			} else if !yield(i) {
				return
			}
		}
	}
}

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
	s := Steps{
		Scatter: r.Scatter, Raman: r.Raman, NoSecondRaman: r.Raman != 0 && !r.SecondRaman, Interpolate: r.Interpolate,
		Center: r.centered(), Scale: r.scaled(),
	}
	for k := range r.Shape {
		d := Drop{Mode: k}
		for i := range r.dropped(k) {
			d.Items = append(d.Items, Axis{}.label(i))
		}
		if d.Items != nil {
			s.Drops = append(s.Drops, d)
		}
	}
	if r.Blank != nil && r.BlankOf == nil {
		s.Blank = &Blank{Name: r.BlankName, Scan: r.Blank}
	}
	for i, own := range r.BlankOf {
		if folder := r.Axes[0].folder(i); own >= 0 && !slices.ContainsFunc(s.Blanks, func(b Blank) bool { return b.Folder == folder }) {
			s.Blanks = append(s.Blanks, Blank{Name: r.blankIn(folder), Scan: sliceOf(r.Blank, own), Folder: folder})
		}
	}
	return s
}

// blankIn names a folder's blank.
func (r *Record) blankIn(folder string) string {
	names := slices.DeleteFunc(strings.Split(r.BlankName, blankSeparator), func(name string) bool { return path.Dir(name) != cmp.Or(folder, ".") })
	return cmp.Or(strings.Join(names, blankSeparator), path.Join(folder, "blank"))
}

// sliceOf returns a slice of mode 0 of a dense tensor, with that mode.
func sliceOf(offset tensor.Any, i int) tensor.Any {
	indices := replaced(everyIndex(offset.Shape()), 0, []int{i})
	if x := as[float64](offset); x != nil {
		return pick(x, indices)
	}
	return pick(as[complex128](offset), indices)
}

// Describe says in plain words what was done, a step at a time. Of nil it says nothing.
func (r *Record) Describe() (lines []string) {
	if r == nil {
		return nil
	}
	for k, a := range r.Axes {
		var shown []int // as brief would, but there may be millions
		for i := range r.dropped(k) {
			shown = append(shown[:min(len(shown), mostListed)], i)
		}
		var names []string
		for _, i := range shown {
			names = append(names, a.label(i))
		}
		if names != nil {
			lines = append(lines, fmt.Sprintf("dropped %d of %d in %s: %s", r.Shape[k]-len(r.Kept[k]), r.Shape[k], a.title(k), brief(names)))
		}
	}
	if r.BlankOf != nil {
		lines = append(lines, "subtracted each folder's own blank: "+brief(strings.Split(r.BlankName, blankSeparator)))
	} else if r.Blank != nil {
		lines = append(lines, "subtracted the blank "+cmp.Or(r.BlankName, "scan"))
	}
	lines = append(lines, r.describeBands()...)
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
	repeated.Shape, repeated.Kept = replaced(r.Shape, mode, 0), replaced(r.Kept, mode, nil)
	repeated.Scales, repeated.Emptied = replaced(r.Scales, mode, nil), nil
	return repeated.Describe()
}

// mostModes is the highest order that a file can have.
const mostModes = 64

// Validate reports a record whose parts do not fit together.
func (r *Record) Validate() error {
	if r == nil || len(r.Shape) == 0 || slices.ContainsFunc([]int{len(r.Axes), len(r.Kept), len(r.Means), len(r.Scales)}, func(n int) bool { return n != len(r.Shape) }) {
		return fmt.Errorf("%w: the record of preparation lacks a mode", tensor.ErrShape)
	}
	if len(r.Shape) > mostModes {
		return fmt.Errorf("%w: the record of preparation has %d modes, and the limit is %d", tensor.ErrShape, len(r.Shape), mostModes)
	}
	fits := func(offset tensor.Any, mode int, shape []int) bool {
		return offset == nil || as[complex128](offset) != nil && slices.Equal(offset.Shape(), replaced(shape, mode, 1))
	}
	for k, kept := range r.Kept {
		var part string
		switch scales := r.Scales[k]; {
		case len(kept) == 0 || kept[0] < 0 || kept[len(kept)-1] >= r.Shape[k] || !slices.IsSorted(kept) || len(slices.Compact(slices.Clone(kept))) < len(kept):
			part = "kept indices"
		case k == 0 && !r.blankFits():
			part = "blank"
		case k < len(r.Emptied) && slices.ContainsFunc(r.Emptied[k], func(i int) bool { return i < 0 || i >= len(kept) }) || len(r.Emptied) > len(r.Shape):
			part = "emptied slices"
		case !fits(r.Means[k], k, r.PreparedShape()):
			part = "means"
		case scales != nil && (len(scales) != len(kept) || slices.ContainsFunc(scales, func(s float64) bool { return s <= 0 || !num.Finite(s) })):
			part = "scales"
		default:
			continue
		}
		return fmt.Errorf("%w: the record of preparation has unfit %s in mode %d of raw shape %v", tensor.ErrShape, part, k, r.Shape)
	}
	return cmp.Or(checkAxes(r.Axes, r.Shape), r.checkSizes(), r.checkBands(r.Axes))
}

// blankFits takes a record whose kept samples are valid.
func (r *Record) blankFits() bool {
	if r.Blank == nil || as[complex128](r.Blank) == nil || len(r.Blank.Shape()) != len(r.Shape) {
		return r.Blank == nil && r.BlankOf == nil
	}
	count := r.Blank.Shape()[0]
	if r.BlankOf == nil {
		return slices.Equal(r.Blank.Shape(), replaced(r.Shape, 0, 1))
	}
	return slices.Equal(r.Blank.Shape()[1:], r.Shape[1:]) && len(r.BlankOf) == r.Shape[0] &&
		slices.Max(r.BlankOf) < count && slices.Min(elementsAt(r.BlankOf, r.Kept[0])) >= 0
}

// checkSizes bounds the raw shape by what the record holds. A slice without a label or a value
// is dropped by its index, one at a time, so no real record has very many of those.
func (r *Record) checkSizes() error {
	const mostUnnamed = 1 << 22
	unnamed := 0.0
	for k, a := range r.Axes {
		if !a.named() {
			unnamed += float64(r.Shape[k] - len(r.Kept[k]))
		}
	}
	if unnamed > mostUnnamed {
		return fmt.Errorf("%w: the record of preparation claims %.0f dropped slices without names, and the limit is %d", tensor.ErrShape, unnamed, mostUnnamed)
	}
	if _, fits := num.CheckedProduct(r.Shape...); !fits {
		return fmt.Errorf("%w: the record of preparation claims a raw shape with %.3g entries", tensor.ErrShape, num.Entries(r.Shape))
	}
	return nil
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
