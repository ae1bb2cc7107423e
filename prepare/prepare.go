// Package prepare readies measured data for a fit: it drops slices, subtracts a
// blank, masks or interpolates scatter, centers and scales, in that order. NaN
// entries are missing: they stay so, unless they are interpolated as scatter, and
// count in no mean or scale. No function changes its input.
//
// [Apply] also returns a [Record], with which [Repeat] treats new samples alike
// and [Restore] returns a model's entries to the original units.
package prepare

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensor"
)

// Steps says what to do. Its zero value does nothing. Modes count from 0.
type Steps struct {
	Drops []Drop
	// Blank is one blank, and Blanks are any further ones.
	Blank  *Blank
	Blanks []Blank
	// Scatter and Raman are widths in nm, for emission in mode 1 and excitation in mode 2,
	// or the other way round if the signal or the modes' names show that. Scatter masks Rayleigh scatter: em < ex + Scatter, and em within
	// Scatter of 2·ex. Raman masks em within Raman of water's Raman line, and of twice its wavelength.
	Scatter, Raman float64
	// Center lists the modes across which the mean is subtracted.
	Center []int
	// Scale lists the modes whose slices are given a root mean square of 1.
	Scale []int
	// Interpolate fills what Scatter and Raman mask. Emission up to ex − Scatter becomes zero, and each band a straight line along
	// emission between the kept entries beside it, or the value of the only one. A band beside a gap stays missing.
	Interpolate bool
	// NoSecondRaman leaves the second order of the Raman line as it was measured.
	NoSecondRaman bool
}

// Data is a tensor with an axis for each mode, or none.
type Data[T tensor.Scalar] struct {
	Tensor *tensor.Dense[T]
	Axes   []Axis
}

// Apply prepares raw data. A mode that loses slices and has neither labels nor
// values gets the indices that remain as its values.
func Apply[T tensor.Scalar](raw Data[T], s Steps) (Data[T], *Record, error) {
	if err := raw.Tensor.Validate(); err != nil {
		return Data[T]{}, nil, err
	}
	shape := raw.Tensor.Shape()
	if err := cmp.Or(checkAxes(raw.Axes, shape), checkModes("center", s.Center, shape), checkModes("scale", s.Scale, shape)); err != nil {
		return Data[T]{}, nil, err
	}
	r := &Record{
		Shape: shape, Axes: cloneAxes(raw.Axes, len(shape)), Scatter: s.Scatter, Raman: s.Raman,
		SecondRaman: s.Raman != 0 && !s.NoSecondRaman, Interpolate: s.Interpolate,
		Means: make([]tensor.Any, len(shape)), Scales: make([][]float64, len(shape)),
	}
	if s.Blank != nil {
		s.Blanks = append([]Blank{*s.Blank}, s.Blanks...)
	}
	drops, err := takeBlanks(r, raw.Tensor, s.Blanks)
	if err != nil {
		return Data[T]{}, nil, err
	}
	r.Kept, err = keptBy(append(drops, s.Drops...), r.Axes, shape)
	if err == nil {
		err = cmp.Or(r.checkBlankOf(), r.checkBands(r.Axes))
	}
	if err != nil {
		return Data[T]{}, nil, err
	}
	x, axes := pick(raw.Tensor, r.Kept), r.PreparedAxes()
	if r.Blank != nil {
		addBlanks(x, -1, r.Blank, r.Kept, elementsAt(r.BlankOf, r.Kept[0]))
	}
	if r.masks() {
		if r.ExcitationFirst, err = excitationFirst(x, axes, max(r.Scatter, r.Raman)); err != nil {
			return Data[T]{}, nil, err
		}
		before := emptySlices(x)
		mask(r, x, axes)
		if err := noInfinity(x, r.Kept, "the data"); err != nil { // before it spreads into a band
			return Data[T]{}, nil, err
		}
		interpolate(r, x, axes)
		r.Emptied = emptySlices(x)
		if len(r.Emptied[0]) == len(r.Kept[0]) {
			return Data[T]{}, nil, fmt.Errorf("%w: masking scatter leaves no entry; emission must be mode 1 and excitation mode 2, in the width's units", tensor.ErrOption)
		}
		for k := range before {
			r.Emptied[k] = without(r.Emptied[k], before[k])
		}
	}
	if k := slices.IndexFunc(s.Center, func(mode int) bool { return len(r.Kept[mode]) == 1 }); k >= 0 {
		return Data[T]{}, nil, fmt.Errorf("%w: mode %d has one slice, so centering across it leaves only zeros", tensor.ErrOption, s.Center[k])
	}
	if err := noInfinity(x, r.Kept, "the data"); err != nil {
		return Data[T]{}, nil, err
	}
	center(r, x, slices.Sorted(slices.Values(s.Center)))
	scale(r, x, slices.Sorted(slices.Values(s.Scale)))
	if !slices.ContainsFunc(axes, func(a Axis) bool { return a.Name != "" || a.named() }) {
		axes = nil
	}
	return Data[T]{x, axes}, r, nil
}

func checkModes(step string, modes, shape []int) error {
	for i, k := range modes {
		if k < 0 || k >= len(shape) {
			return fmt.Errorf("%w: there is no mode %d to %s in shape %v (counting from 0)", tensor.ErrOption, k, step, shape)
		}
		if slices.Contains(modes[:i], k) {
			return fmt.Errorf("%w: mode %d is listed twice to %s", tensor.ErrOption, k, step)
		}
	}
	return nil
}

// noInfinity keeps an infinite entry from turning its neighbours into gaps. If x is
// a part of the raw data, kept has its raw indices, by which the entry is then named.
func noInfinity[T tensor.Scalar](x *tensor.Dense[T], kept [][]int, where string) error {
	at := slices.IndexFunc(num.Floats(x.Data()), func(v float64) bool { return math.IsInf(v, 0) })
	if at < 0 {
		return nil
	}
	index := num.Unravel(at/num.Words[T](), x.Shape())
	for k, raw := range kept {
		index[k] = raw[index[k]]
	}
	return fmt.Errorf("%w: %s has an infinite entry at index %v", tensor.ErrNotFinite, where, index)
}
