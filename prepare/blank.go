package prepare

import (
	"fmt"
	"slices"

	"github.com/cpd/cpd/tensor"
)

// Blank is a measurement of the solvent alone, to subtract from each slice of
// mode 0. Where it has a gap, every sample gets one.
type Blank struct {
	// Name says what Scan is. Without a Scan it names the samples that are the
	// blank, as an item of a [Drop] does, and those are then dropped.
	Name string
	// Scan is a *tensor.Dense like one raw sample, or like several along mode 0,
	// whose mean is then taken. It is matched to the data by Axes, if it has them.
	Scan tensor.Any
	Axes []Axis
}

// takeBlank records the blank, and returns the drop of the samples that it was taken from.
func takeBlank[T tensor.Scalar](r *Record, x *tensor.Dense[T], b *Blank) (drops []Drop, err error) {
	if b == nil {
		return nil, nil
	}
	var scans *tensor.Dense[T]
	if b.Scan == nil {
		scans, err = samplesNamed(r, x, b.Name)
		drops = []Drop{{0, []string{b.Name}}}
	} else {
		scans, err = scansLike[T](r, b)
	}
	if err != nil {
		return nil, err
	}
	r.Blank, r.BlankName = meanAcross(scans, 0), b.Name
	return drops, noInfinity(scans, nil, "the blank")
}

func samplesNamed[T tensor.Scalar](r *Record, x *tensor.Dense[T], name string) (*tensor.Dense[T], error) {
	rows, err := r.Axes[0].find(name, r.Shape[0])
	if err != nil {
		return nil, fmt.Errorf("%w: the blank %q is not found: %s %w", tensor.ErrOption, name, r.Axes[0].title(0), err)
	}
	return pick(x, replaced(everyIndex(r.Shape), 0, rows)), nil
}

// scansLike returns a blank's scans on the raw data's axes.
func scansLike[T tensor.Scalar](r *Record, b *Blank) (*tensor.Dense[T], error) {
	x := as[T](b.Scan)
	if x == nil {
		return nil, fmt.Errorf("%w: the blank must be a dense tensor, and real for real data, and is %T", tensor.ErrShape, b.Scan)
	}
	scans, err := withMode(Data[T]{x, b.Axes}, 0, r.Shape)
	if err != nil {
		return nil, fmt.Errorf("the blank: %w", err)
	}
	shape := scans.Tensor.Shape()
	indices := everyIndex(shape)
	for k := 1; k < len(shape); k++ {
		var ok bool
		indices[k], ok = locate(scans.Axes[k], shape[k], r.Axes[k], r.Shape[k])
		if !ok {
			return nil, fmt.Errorf("%w: the blank has shape %v, and a sample %v", tensor.ErrShape, shape[1:], r.Shape[1:])
		}
		if i := slices.Index(indices[k], -1); i >= 0 {
			return nil, fmt.Errorf("%w: in %s the data has %s, and the blank does not", tensor.ErrShape, r.Axes[k].title(k), r.Axes[k].label(i))
		}
	}
	return pick(scans.Tensor, indices), nil
}

// withMode returns samples with as many modes and axes as a shape has. One sample may lack its mode.
func withMode[T tensor.Scalar](d Data[T], mode int, like []int) (Data[T], error) {
	shape := d.Tensor.Shape()
	if err := checkAxes(d.Axes, shape); err != nil {
		return d, err
	}
	axes := cloneAxes(d.Axes, len(shape))
	switch len(shape) {
	case len(like):
		return Data[T]{d.Tensor, axes}, nil
	case len(like) - 1:
		return Data[T]{dense(d.Tensor.Data(), slices.Insert(shape, mode, 1)), slices.Insert(axes, mode, Axis{})}, nil
	}
	return d, fmt.Errorf("%w: shape %v is not that of samples along mode %d of %v", tensor.ErrShape, shape, mode, like)
}
