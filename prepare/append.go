package prepare

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"

	"github.com/cpd/cpd/internal/base/axis"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/unit"
	"github.com/cpd/cpd/tensor"
)

// Append prepares raw slices that join the recorded data at the end of a mode, and
// returns the record of both, which shares memory with r. It is [Repeat], but the slices
// need every index that was kept, in the same order; and where each old slice had
// means or a scale of its own, the new ones get theirs. Other means and scales stay as they are.
func Append[T tensor.Scalar](r *Record, raw Data[T], mode int) (prepared Data[T], grown *Record, warnings []string, err error) {
	if err := checkFor(r, raw.Tensor); err != nil {
		return Data[T]{}, nil, nil, err
	}
	if err := checkModes("hold the samples", []int{mode}, r.Shape); err != nil {
		return Data[T]{}, nil, nil, err
	}
	r, raw, blankOf, err := withBlanksFor(r, raw, mode)
	if err != nil {
		return Data[T]{}, nil, nil, err
	}
	shared, order := *r, len(r.Shape)
	shared.Means, shared.Scales = replaced(make([]tensor.Any, order), mode, r.Means[mode]), make([][]float64, order)
	prepared, warnings, err = repeat(&shared, raw, mode, blankOf)
	if err != nil {
		return Data[T]{}, nil, nil, err
	}
	x := prepared.Tensor
	if err := cmp.Or(r.checkWhole(prepared.Axes, x.Shape(), mode), noInfinity(x, nil, "the prepared data")); err != nil {
		return Data[T]{}, nil, nil, err
	}
	own := &Record{Means: make([]tensor.Any, order), Scales: make([][]float64, order)}
	center(own, x, without(r.centered(), []int{mode}))
	for _, k := range without(r.scaled(), []int{mode}) {
		divide(x, r.Scales[k], k)
	}
	if r.Scales[mode] != nil {
		scale(own, x, []int{mode})
	}

	whole, old, n := *r, r.Shape[mode], x.Shape()[mode]
	whole.Shape, whole.Axes = replaced(r.Shape, mode, old+n), replaced(r.Axes, mode, r.Axes[mode].Append(old, prepared.Axes[mode], n))
	whole.BlankOf = slices.Concat(r.BlankOf, blankOf)
	whole.Kept = replaced(r.Kept, mode, slices.Concat(r.Kept[mode], num.Range(old + n)[old:]))
	whole.Scales, whole.Means = replaced(r.Scales, mode, slices.Concat(r.Scales[mode], own.Scales[mode])), slices.Clone(r.Means)
	for _, k := range own.centered() {
		whole.Means[k] = joined(as[T](r.Means[k]), as[T](own.Means[k]), mode)
	}
	return prepared, &whole, warnings, nil
}

// checkWhole reports prepared slices whose other modes are not those of the recorded data.
func (r *Record) checkWhole(axes []Axis, shape []int, mode int) error {
	for k, want := range r.PreparedAxes() {
		if k != mode && (shape[k] != len(r.Kept[k]) || !slices.Equal(axes[k].Labels, want.Labels) || !slices.Equal(axes[k].Values, want.Values)) {
			return fmt.Errorf("%w: in %s the new slices lack some of the model's indices, or have them in another order", tensor.ErrShape, want.title(k))
		}
	}
	return nil
}

// joined returns one tensor after another along a mode.
func joined[T tensor.Scalar](a, b *tensor.Dense[T], mode int) *tensor.Dense[T] {
	shape, entries := a.Shape(), make([]T, 0, len(a.Data())+len(b.Data()))
	for i, parts := 0, num.Product(shape[:mode]); i < parts; i++ {
		for _, x := range [...][]T{a.Data(), b.Data()} {
			entries = append(entries, x[i*len(x)/parts:][:len(x)/parts]...)
		}
	}
	shape[mode] += b.Shape()[mode]
	return dense(entries, shape)
}

// Append returns an axis of size n followed by one of size m. It has values if both have, in the same unit or as times.
// Otherwise no name is lost: an index without a label gets its value as one, or else its number.
func (a Axis) Append(n int, b Axis, m int) Axis {
	whole := Axis{Name: cmp.Or(a.Name, b.Name)}
	if values, err := unit.Convert(b.Values, b.Units, b.Calendar, a.Units, a.Calendar); err == nil && a.Values != nil && b.Values != nil {
		whole.Values, whole.Units, whole.Calendar = slices.Concat(a.Values, values), a.Units, a.Calendar
	}
	if a.Labels != nil || b.Labels != nil || whole.Values == nil && (a.Values != nil || b.Values != nil) {
		whole.Labels = slices.Concat(a.labelsFrom(0, n), b.labelsFrom(n, m))
	}
	return whole
}

// labelsFrom returns a label for each of n indices, the first of which has the given number.
func (a Axis) labelsFrom(first, n int) []string {
	if a.named() {
		return axis.Axis(a).Text()
	}
	labels := make([]string, n)
	for i := range labels {
		labels[i] = strconv.Itoa(first + i)
	}
	return labels
}
