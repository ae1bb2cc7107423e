package job

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// reducer fills dst with the means or the sums of a region along some of the input's modes. It leaves out NaN, and gives that where nothing is left.
type reducer[T tensor.Scalar] func(dst []T, modes []int, mean bool) error

func (c *Convert) reduces() bool { return len(c.Mean)+len(c.Sum) > 0 }

// reduceFile returns the means of a file's part, and then the sums of those, with the axes that are left.
func reduceFile[T tensor.Scalar](c *Convert, file *tensorio.File, p *part[T], reduce reducer[T]) (*tensorio.File, error) {
	means, err := findModes("Job.Mean", c.Mean, file.Axes, len(p.ranges), nil)
	if err != nil {
		return nil, err
	}
	sums, err := findModes("Job.Sum", c.Sum, file.Axes, len(p.ranges), means)
	if err != nil {
		return nil, err
	}
	first := means
	if means == nil {
		first = sums
	}
	shape := shapeWithout(p.ranges, first)
	if need := 2 * num.Size[T](num.Entries(shape)); need > c.Read.MaxMemory {
		return nil, tooLittleMemory("holding the sums", need, c.Read.MaxMemory)
	}
	entries := make([]T, num.Product(shape))
	if err := reduce(entries, first, means != nil); err != nil {
		return nil, err
	}
	if means != nil && sums != nil {
		t := newTotals(make([]T, num.Product(shapeWithout(tensor.Whole(shape), sums))), shape, sums)
		t.add(entries, tensor.Whole(shape))
		entries = t.finish(false)
	}
	rest := *p
	rest.kept = slices.DeleteFunc(slices.Clone(p.kept), func(k int) bool { return slices.Contains(means, k) || slices.Contains(sums, k) })
	x, err := tensor.FromSlice(entries, rest.Shape()...)
	q := file.Quantity
	return &tensorio.File{Value: x, Axes: rest.axes(file.Axes), Quantity: tensorio.Quantity{Name: q.Name, Units: q.Units, Calendar: q.Calendar}}, err
}

// findModes returns the modes that some numbers or names stand for, in order. None may be among those that are taken.
func findModes(field string, names []string, axes []tensorio.Axis, order int, taken []int) (modes []int, err error) {
	for _, name := range names {
		k, err := strconv.Atoi(strings.TrimSpace(name))
		if err != nil {
			k = slices.IndexFunc(axes, func(a tensorio.Axis) bool { return a.Name != "" && a.Name == strings.TrimSpace(name) })
		} else if k < 0 {
			k += order
		}
		if k < 0 || k >= order {
			known := fmt.Sprintf("0 to %d", order-1)
			for _, a := range axes {
				if a.Name != "" {
					known += fmt.Sprintf(", %.40q", a.Name)
				}
			}
			return nil, fmt.Errorf("%w: %s has the mode %q, and the input's are %s", tensor.ErrShape, field, name, known)
		}
		if slices.Contains(modes, k) || slices.Contains(taken, k) {
			return nil, usagef("Job.Mean and Job.Sum may name mode %d only once", k)
		}
		modes = append(modes, k)
	}
	slices.Sort(modes)
	return modes, nil
}

// shapeWithout returns the counts of some ranges, with 1 for some modes.
func shapeWithout(ranges []tensor.Range, modes []int) []int {
	shape := make([]int, len(ranges))
	for k, r := range ranges {
		if shape[k] = r.Count; slices.Contains(modes, k) {
			shape[k] = 1
		}
	}
	return shape
}

// totals adds up blocks of a tensor along some modes.
type totals[T tensor.Scalar] struct {
	sums    []T
	counts  []float64
	strides []int // in the sums, and 0 for those modes
}

func newTotals[T tensor.Scalar](sums []T, shape, modes []int) *totals[T] {
	t := &totals[T]{sums, make([]float64, len(sums)), make([]int, len(shape))}
	stride := 1
	for k, n := range slices.Backward(shape) {
		if !slices.Contains(modes, k) {
			t.strides[k], stride = stride, stride*n
		}
	}
	return t
}

// add takes the row-major entries of a block, which has no steps.
func (t *totals[T]) add(entries []T, block []tensor.Range) { t.addFrom(0, 0, entries, block) }

func (t *totals[T]) addFrom(mode, at int, entries []T, block []tensor.Range) {
	r, stride := block[mode], t.strides[mode]
	at += r.From * stride
	switch run := len(entries) / r.Count; {
	case mode < len(block)-1:
		for i := range r.Count {
			t.addFrom(mode+1, at+i*stride, entries[i*run:][:run], block)
		}
	case stride == 0:
		var sum T
		count := 0
		for _, x := range entries {
			if !num.IsNaN(x) {
				sum, count = sum+x, count+1
			}
		}
		t.sums[at], t.counts[at] = t.sums[at]+sum, t.counts[at]+float64(count)
	default:
		sums, counts := t.sums[at:][:len(entries)], t.counts[at:][:len(entries)]
		for i, x := range entries {
			if !num.IsNaN(x) {
				sums[i], counts[i] = sums[i]+x, counts[i]+1
			}
		}
	}
}

func (t *totals[T]) finish(mean bool) []T {
	for i, n := range t.counts {
		if n == 0 {
			t.sums[i] = num.From[T](math.NaN())
		} else if mean {
			t.sums[i] /= num.From[T](n)
		}
	}
	return t.sums
}

// reducer reads the part once, in blocks that lie together in a source of the given layout.
func (p *part[T]) reducer(ctx context.Context, columnMajor bool) reducer[T] {
	return func(dst []T, modes []int, mean bool) error {
		const blockEntries = 1 << 20
		all := *p
		all.kept = num.Range(len(p.ranges))
		shape, fastestFirst := all.Shape(), num.Range(len(p.ranges))
		if !columnMajor {
			slices.Reverse(fastestFirst)
		}
		block, grid, room := make([]int, len(shape)), make([]int, len(shape)), blockEntries
		for _, k := range fastestFirst {
			block[k] = min(shape[k], room)
			grid[k], room = num.CeilDiv(shape[k], block[k]), room/block[k]
		}
		t, entries, ranges := newTotals(dst, shape, modes), make([]T, num.Product(block)), tensor.Whole(shape)
		for i := range num.Product(grid) {
			size := 1
			for _, k := range fastestFirst {
				ranges[k].From, i = i%grid[k]*block[k], i/grid[k]
				ranges[k].Count = min(block[k], shape[k]-ranges[k].From)
				size *= ranges[k].Count
			}
			if err := cmp.Or(ctx.Err(), all.Region(entries[:size], ranges...)); err != nil {
				return err
			}
			t.add(entries[:size], ranges)
		}
		t.finish(mean)
		return nil
	}
}

// reducerOf adds up the rows of a model's factors, where each entry is linear in those. It reads any other value's entries.
func reducerOf[T tensor.Scalar](ctx context.Context, value tensor.Any, p *part[T]) reducer[T] {
	var factors []tensor.Matrix[T]
	var with func([]tensor.Matrix[T]) tensor.Tensor[T]
	if m, ok := value.(*tensor.CP[T]); ok && p.units == nil {
		factors, with = m.Factors, func(f []tensor.Matrix[T]) tensor.Tensor[T] { return &tensor.CP[T]{Weights: m.Weights, Factors: f} }
	} else if m, ok := value.(*tensor.Tucker[T]); ok && p.units == nil && m.Mask == nil {
		factors, with = m.Factors, func(f []tensor.Matrix[T]) tensor.Tensor[T] { return &tensor.Tucker[T]{Core: m.Core, Factors: f} }
	} else {
		source, ok := value.(tensor.Source[T])
		return p.reducer(ctx, ok && source.ColumnMajor())
	}
	return func(dst []T, modes []int, mean bool) error {
		factors, ranges := slices.Clone(factors), slices.Clone(p.ranges)
		for _, k := range modes {
			f, weight := factors[k], num.From[T](1)
			if mean {
				weight = num.From[T](1 / float64(ranges[k].Count))
			}
			sum := make([]T, f.Cols)
			for i := range ranges[k].Count {
				for j, x := range f.Row(ranges[k].At(i)) {
					sum[j] += weight * x
				}
			}
			factors[k], ranges[k] = tensor.Matrix[T]{Rows: 1, Cols: f.Cols, Stride: f.Cols, Data: sum}, tensor.Range{Count: 1}
		}
		query, err := tensor.NewQuery(with(factors))
		if err != nil {
			return err
		}
		return query.Region(dst, ranges...)
	}
}
