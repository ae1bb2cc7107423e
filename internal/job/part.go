package job

import (
	"cmp"
	"math"
	"slices"
	"sync/atomic"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/prepare"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// part is a region of a tensor or a model, in the original units. Its entries
// are computed as they are asked for, so a writer can take it slab by slab.
type part[T tensor.Scalar] struct {
	query  *tensor.Query[T]
	ranges []tensor.Range // of each of the query's modes
	kept   []int          // those of them that are the part's
	// units is nil, or the steps to undo. Its blank has only the slices that the model has.
	units *prepare.Record
	gaps  *atomic.Bool // undoing them gave a NaN
}

func newPart[T tensor.Scalar](query *tensor.Query[T], r Region, steps *prepare.Record) (p *part[T], err error) {
	p = &part[T]{query: query, gaps: new(atomic.Bool)}
	p.ranges, p.kept, err = r.resolve(query.Shape())
	if err != nil || steps == nil || !steps.ChangesUnits() {
		return p, err
	}
	p.units = &prepare.Record{Means: steps.Means, Scales: steps.Scales, Blank: steps.Blank, BlankOf: at(steps.BlankOf, steps.Kept[0])}
	for k := 1; steps.Blank != nil && err == nil && k < len(steps.Kept); k++ {
		p.units.Blank, err = pickSlices(p.units.Blank, k, steps.Kept[k], false, math.MaxInt64)
	}
	return p, err
}

func (p *part[T]) Shape() []int {
	shape := make([]int, len(p.kept))
	for i, k := range p.kept {
		shape[i] = p.ranges[k].Count
	}
	return shape
}

func (p *part[T]) Validate() error { return nil }

func (p *part[T]) Full() (*tensor.Dense[T], error) {
	x, err := tensor.New[T](p.Shape()...)
	if err != nil {
		return nil, err
	}
	return x, p.Region(x.Data(), tensor.Whole(p.Shape())...)
}

// Region is [tensor.Query.Region] within the part.
func (p *part[T]) Region(dst []T, within ...tensor.Range) error {
	ranges := slices.Clone(p.ranges)
	for i, k := range p.kept {
		ranges[k] = tensor.Range{From: ranges[k].At(within[i].From), Count: within[i].Count, Step: ranges[k].Step * cmp.Or(within[i].Step, 1)}
	}
	if err := p.query.Region(dst, ranges...); err != nil || p.units == nil {
		return err
	}
	steps, err := cutRecord(p.units, ranges)
	if err != nil {
		return err
	}
	x, err := tensor.FromSlice(dst, steps.Shape...)
	if err == nil {
		x, err = prepare.Restore(steps, x)
	}
	if err == nil {
		copy(dst, x.Data())
		p.gaps.CompareAndSwap(false, slices.ContainsFunc(dst, num.IsNaN))
	}
	return err
}

// axes cuts the axes of the whole to the part.
func (p *part[T]) axes(whole []tensorio.Axis) (axes []tensorio.Axis) {
	for i := 0; whole != nil && i < len(p.kept); i++ {
		a, r := whole[p.kept[i]], p.ranges[p.kept[i]]
		a.Labels, a.Values = pickRange(a.Labels, r), pickRange(a.Values, r)
		axes = append(axes, a)
	}
	return axes
}

// cutRecord returns the blank, means and scales of a region, as the record of a tensor of its own.
func cutRecord(whole *prepare.Record, ranges []tensor.Range) (*prepare.Record, error) {
	ofBlanks := slices.Clone(ranges)
	if whole.Blank != nil {
		ofBlanks[0] = tensor.Range{Count: whole.Blank.Shape()[0], Step: 1}
	}
	blank, err := cutOffset(whole.Blank, ofBlanks)
	r := &prepare.Record{Blank: blank, BlankOf: pickRange(whole.BlankOf, ranges[0]), Axes: make([]prepare.Axis, len(ranges))}
	for k, indices := range ranges {
		means, failure := cutOffset(whole.Means[k], ranges)
		r.Shape, r.Kept = append(r.Shape, indices.Count), append(r.Kept, num.Range(indices.Count))
		r.Means, r.Scales = append(r.Means, means), append(r.Scales, pickRange(whole.Scales[k], indices))
		err = cmp.Or(err, failure)
	}
	return r, err
}

func cutOffset(offset tensor.Any, ranges []tensor.Range) (tensor.Any, error) {
	switch x := offset.(type) {
	case *tensor.Dense[float64]:
		return cutBroadcast(x, ranges)
	case *tensor.Dense[complex128]:
		return cutBroadcast(x, ranges)
	}
	return nil, nil
}

// cutBroadcast returns a region of an array whose modes of size 1 stand for any index.
func cutBroadcast[T tensor.Scalar](x *tensor.Dense[T], ranges []tensor.Range) (*tensor.Dense[T], error) {
	query, err := tensor.NewQuery(x)
	if err != nil {
		return nil, err
	}
	p := part[T]{query: query, ranges: slices.Clone(ranges), kept: num.Range(len(ranges))}
	for k, n := range x.Shape() {
		if n == 1 {
			p.ranges[k] = tensor.Range{Count: 1}
		}
	}
	return p.Full()
}
