package codec

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensor"
)

// The values of [Options.Absent].
const (
	AbsentZero    = "zero"
	AbsentMissing = "missing"
)

// AbsentIsMissing reports whether entries that are not listed are unknown, given what the format says of them.
func (o *Options) AbsentIsMissing(byFormat bool) bool {
	return o.Absent == AbsentMissing || o.Absent == "" && byFormat
}

// AddsUp reports whether entries at one place are summed, where the format takes them for an error.
func (o *Options) AddsUp() bool { return o.KeepSparse || o.Absent == AbsentZero }

// Objection says what the options have against a listed value, or nothing.
func (o *Options) Objection(v float64) string {
	switch {
	case o.NonNegative && v < 0:
		return fmt.Sprintf("the value %v is negative, and a count cannot be", v)
	case o.KeepSparse && math.IsInf(v, 0):
		return "the value is infinite"
	}
	return ""
}

// List is a real tensor as coordinates, which count from 0.
type List struct {
	Shape         []int
	Indices       [][]int32 // by mode
	Values        []float64
	AbsentMissing bool
}

// ListBytes returns the size of a list.
func ListBytes(order, entries int) int64 {
	return int64(min(float64(4*order+8)*float64(entries), MostBytes))
}

// NewList returns an empty list with room for some entries.
func NewList(b *Budget, order, entries int) (*List, error) {
	if err := b.Reserve(ListBytes(order, entries), func() string { return fmt.Sprintf("a list of %d entries", entries) }); err != nil {
		return nil, err
	}
	l := &List{Values: make([]float64, 0, entries)}
	for range order {
		l.Indices = append(l.Indices, make([]int32, 0, entries))
	}
	return l, nil
}

// Add appends an entry.
func (l *List) Add(index []int32, v float64) {
	for k, i := range index {
		l.Indices[k] = append(l.Indices[k], i)
	}
	l.Values = append(l.Values, v)
}

// Duplicate returns two entries that have the same place, the earlier first, if there are any.
func (l *List) Duplicate() (first, second int, found bool) {
	compare := func(a, b int) int {
		for _, indices := range l.Indices {
			if c := cmp.Compare(indices[a], indices[b]); c != 0 {
				return c
			}
		}
		return 0
	}
	order := num.Range(len(l.Values))
	slices.SortFunc(order, compare)
	for i := 1; i < len(order); i++ {
		if a, b := order[i-1], order[i]; compare(a, b) == 0 {
			return min(a, b), max(a, b), true
		}
	}
	return 0, 0, false
}

// Variable describes the list as a file's tensor. A duplicate adds up if refuse
// is nil, and otherwise gets the error that refuse makes of its entry.
func (l *List) Variable(s Source, name string, refuse func(entry int) error) Variable {
	v := Variable{Description: Description{name, l.Shape, "float64", true}, Listed: true, AbsentMissing: l.AbsentMissing}
	if s.KeepSparse {
		v.Type += ", sparse"
	}
	v.MaxBytes = v.BytesOfCopies(1) + v.BytesOfCopies(1)/8
	v.Load = func(shape []int) (tensor.Any, error) { return l.Load(s, shape, refuse) }
	return v
}

// Load returns a sparse tensor if the options ask for one and it can hold the list, and otherwise a dense one.
func (l *List) Load(s Source, shape []int, refuse func(entry int) error) (tensor.Any, error) {
	if !s.KeepSparse || !slices.Equal(shape, l.Shape) || slices.Contains(shape, 0) {
		return l.expand(s.Budget, shape, refuse)
	}
	if slices.ContainsFunc(l.Values, math.IsNaN) {
		if !l.AbsentMissing {
			x, err := l.expand(s.Budget, shape, refuse)
			if err != nil {
				err = fmt.Errorf("%w; it cannot stay sparse, since it has missing values and its absent entries are zeros (Options.Absent)", err)
			}
			return x, err
		}
		l.dropGaps()
	}
	return tensor.NewSparse(l.Shape, l.Indices, l.Values)
}

func (l *List) dropGaps() {
	for k, indices := range l.Indices {
		l.Indices[k] = indices[:0]
		for e, i := range indices {
			if !math.IsNaN(l.Values[e]) {
				l.Indices[k] = append(l.Indices[k], i)
			}
		}
	}
	l.Values = slices.DeleteFunc(l.Values, math.IsNaN)
}

// expand returns all entries, refolded by rows to a shape.
func (l *List) expand(b *Budget, shape []int, refuse func(entry int) error) (tensor.Any, error) {
	if err := b.Take(9, l.Shape...); err != nil {
		return nil, err
	}
	entries, seen := make([]float64, num.Product(l.Shape)), make([]bool, num.Product(l.Shape))
	if l.AbsentMissing {
		num.Fill(entries, math.NaN())
	}
	for e, v := range l.Values {
		offset := 0
		for k, n := range l.Shape {
			offset = offset*n + int(l.Indices[k][e])
		}
		switch {
		case !seen[offset]:
			entries[offset], seen[offset] = v, true
		case refuse != nil:
			return nil, refuse(e)
		default:
			entries[offset] += v
		}
	}
	return tensor.FromSlice(entries, shape...)
}
