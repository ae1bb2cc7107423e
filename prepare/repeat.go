package prepare

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// Repeat prepares new raw samples, which lie along a mode, with the recorded
// blank, means and scales. One sample may lack that mode. The other modes are
// matched by values or labels where both have them, so the samples may have
// fewer, in any order; the axes that are returned say which. Scatter is
// interpolated between the wavelengths that they have.
//
// Drops and scales along the samples' mode belong to the old samples and are
// left out, the scales with a warning. Means that differ from one old sample to the next
// are an error. Where each folder had its own blank, a sample gets the one in its folder
// that is named as one of those was, or else the stored one of its folder.
func Repeat[T tensor.Scalar](r *Record, raw Data[T], mode int) (prepared Data[T], warnings []string, err error) {
	if err := checkFor(r, raw.Tensor); err != nil {
		return Data[T]{}, nil, err
	}
	if err := checkModes("hold the samples", []int{mode}, r.Shape); err != nil {
		return Data[T]{}, nil, err
	}
	r, raw, blankOf, err := withBlanksFor(r, raw, mode)
	if err != nil {
		return Data[T]{}, nil, err
	}
	return repeat(r, raw, mode, blankOf)
}

// repeat takes samples that have their mode, and what [withBlanksFor] says of them.
func repeat[T tensor.Scalar](r *Record, raw Data[T], mode int, blankOf []int) (prepared Data[T], warnings []string, err error) {
	if others := without(r.centered(), []int{mode}); len(others) > 0 {
		return Data[T]{}, nil, fmt.Errorf("%w: the data was centered across mode %d, so each stored mean belongs to one fitted sample, and cannot apply to new ones along mode %d", tensor.ErrOption, others[0], mode)
	}
	if r.Interpolate && mode == r.emissionMode() {
		return Data[T]{}, nil, fmt.Errorf("%w: the scatter was interpolated along mode %d, the emission, so new slices of that mode cannot be prepared without the old ones", tensor.ErrOption, mode)
	}
	// Each entry that stays has an index in the new data, in the old raw data and in the prepared data.
	shape, axes := raw.Tensor.Shape(), r.PreparedAxes()
	inNew, inRaw, inPrepared := everyIndex(shape), make([][]int, len(shape)), make([][]int, len(shape))
	for k := range shape {
		if k == mode {
			axes[k] = raw.Axes[k]
			continue
		}
		inNew[k], inPrepared[k], err = r.match(k, raw.Axes[k], shape[k])
		if err != nil {
			return Data[T]{}, nil, err
		}
		inRaw[k], axes[k] = elementsAt(r.Kept[k], inPrepared[k]), axes[k].at(inPrepared[k])
	}
	if err := r.checkBands(axes); err != nil {
		return Data[T]{}, nil, err
	}
	x := pick(raw.Tensor, inNew)
	if r.masks() {
		mask(r, x, axes)
	}
	subtract := func(name string, offset func()) {
		before := gaps(x)
		if offset(); gaps(x) > before {
			warnings = append(warnings, fmt.Sprintf("%d observed entries are left out, as the stored %s is missing there; fit anew to use them", gaps(x)-before, name))
		}
	}
	if r.Blank != nil {
		subtract("blank", func() { addBlanks(x, -1, r.Blank, inRaw, blankOf) })
	}
	interpolate(r, x, axes)
	if r.Means[mode] != nil {
		subtract("mean", func() { add(x, -1, offsetAt[T](r.Means[mode], mode, inPrepared), mode) })
	}
	for _, k := range r.scaled() {
		if k == mode {
			warnings = append(warnings, fmt.Sprintf("the stored scales of %s are those of the fitted samples and do not apply, so these scores are of unscaled samples", r.Axes[k].title(k)))
		} else {
			divide(x, elementsAt(r.Scales[k], inPrepared[k]), k)
		}
	}
	return Data[T]{x, axes}, warnings, nil
}

// gaps counts the entries that are missing.
func gaps[T tensor.Scalar](x *tensor.Dense[T]) (n int) {
	for _, v := range x.Data() {
		if num.IsNaN(v) {
			n++
		}
	}
	return n
}

// match returns the indices of a new axis of size n that were not dropped, and their prepared indices.
func (r *Record) match(mode int, a Axis, n int) (inNew, inPrepared []int, err error) {
	title := r.Axes[mode].title(mode)
	inRaw, err := locate(r.Axes[mode], r.Shape[mode], a, n)
	if err != nil {
		return nil, nil, fmt.Errorf("%w: in %s: %w", tensor.ErrShape, title, err)
	}
	if inRaw == nil {
		return nil, nil, fmt.Errorf("%w: in %s the samples have size %d, and the model's raw data had %d", tensor.ErrShape, title, n, r.Shape[mode])
	}
	for i, raw := range inRaw {
		if raw < 0 {
			return nil, nil, fmt.Errorf("%w: in %s the samples have %s, and the model's raw data did not", tensor.ErrShape, title, a.label(i))
		}
		if j, kept := slices.BinarySearch(r.Kept[mode], raw); kept {
			inNew, inPrepared = append(inNew, i), append(inPrepared, j)
		}
	}
	if inNew == nil {
		return nil, nil, fmt.Errorf("%w: in %s the samples have only what was dropped", tensor.ErrShape, title)
	}
	return inNew, inPrepared, nil
}

// Restore returns the entries of a prepared tensor, or of its model, in the
// original units: it undoes the scales, and adds the means and the blank. What
// was dropped stays out. An entry whose mean or blank is missing is NaN.
func Restore[T tensor.Scalar](r *Record, prepared tensor.Tensor[T]) (*tensor.Dense[T], error) {
	if err := checkFor(r, prepared); err != nil {
		return nil, err
	}
	if !slices.Equal(prepared.Shape(), r.PreparedShape()) {
		return nil, fmt.Errorf("%w: the shape is %v, and that of the prepared data %v", tensor.ErrShape, prepared.Shape(), r.PreparedShape())
	}
	x, err := prepared.Full()
	if err != nil {
		return nil, err
	}
	if _, shared := prepared.(*tensor.Dense[T]); shared {
		x = x.Clone()
	}
	for _, k := range r.scaled() {
		eachRun(x, k, func(i, _ int, run []T) {
			for j := range run {
				run[j] *= num.From[T](r.Scales[k][i])
			}
		})
	}
	for _, k := range r.centered() {
		add(x, 1, as[T](r.Means[k]).Data(), k)
	}
	if r.Blank != nil {
		addBlanks(x, 1, r.Blank, r.Kept, elementsAt(r.BlankOf, r.Kept[0]))
	}
	return x, nil
}

// Unscale returns a model of prepared data with the scales undone in its factors. Its loadings are then in
// proportion to the amounts in the raw data, as its columns no longer have unit norm. Means and blanks stay subtracted.
func Unscale[T tensor.Scalar](r *Record, m *tensor.CP[T]) (*tensor.CP[T], error) {
	if err := cmp.Or(r.Validate(), m.Validate()); err != nil {
		return nil, err
	}
	if !slices.Equal(m.Shape(), r.PreparedShape()) {
		return nil, fmt.Errorf("%w: the shape is %v, and that of the prepared data %v", tensor.ErrShape, m.Shape(), r.PreparedShape())
	}
	m = m.Clone()
	for k, scales := range r.Scales {
		for i, scale := range scales {
			kernels.Scale(num.Floats(m.Factors[k].Row(i)), scale)
		}
	}
	return m, m.Validate()
}

// Cut removes the dropped slices from an array that goes with the raw data, such
// as its weights. The array has the raw shape, or broadcasts to it as in NumPy.
func Cut[T tensor.Scalar](r *Record, array *tensor.Dense[T]) (*tensor.Dense[T], error) {
	if err := cmp.Or(r.Validate(), array.Validate()); err != nil {
		return nil, err
	}
	shape := append(slices.Repeat([]int{1}, max(len(r.Shape)-array.Order(), 0)), array.Shape()...)
	if !slices.EqualFunc(shape, r.Shape, func(n, raw int) bool { return n == 1 || n == raw }) {
		return nil, fmt.Errorf("%w: shape %v does not broadcast to the raw data's %v", tensor.ErrShape, array.Shape(), r.Shape)
	}
	indices := everyIndex(shape)
	for k, n := range shape {
		if n > 1 {
			indices[k] = r.Kept[k]
		}
	}
	return pick(dense(array.Data(), shape), indices), nil
}
