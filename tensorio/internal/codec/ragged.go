package codec

import (
	"math"

	"github.com/cpd/cpd/internal/base/num"
)

// Ragged collects arrays that differ in their first mode, their rows. Its zero value has none.
type Ragged[T num.Scalar] struct {
	parts   [][]T
	longest Axis
	rows    int
	unlike  bool // some rows' axis is not the start of the longest
}

// Add keeps an array's entries, and counts them against the budget.
func (r *Ragged[T]) Add(s Source, entries []T, rows int, axis Axis) error {
	if len(r.parts) > 0 {
		common := min(rows, r.rows)
		r.unlike = r.unlike || s.AxisDifference(axis.head(common), r.longest.head(common), "row") != ""
	}
	if rows > r.rows {
		r.rows, r.longest = rows, axis
	}
	r.parts = append(r.parts, entries)
	return s.Budget.Take(8*num.Words[T](), len(entries))
}

func (a Axis) head(n int) Axis {
	a.Labels, a.Values = a.Labels[:min(n, len(a.Labels))], a.Values[:min(n, len(a.Values))]
	return a
}

// Stack returns the arrays one after the other, each padded with NaN to the most rows, and the axis of those.
func (r *Ragged[T]) Stack(s Source) (entries []T, rows int, axis Axis, err error) {
	size := 0
	for _, part := range r.parts {
		size = max(size, len(part))
	}
	if err := s.Budget.Take(8*num.Words[T](), len(r.parts), size); err != nil {
		return nil, 0, axis, err
	}
	entries = make([]T, len(r.parts)*size)
	num.Fill(num.Floats(entries), math.NaN())
	for i, part := range r.parts {
		copy(entries[i*size:], part)
	}
	if r.unlike {
		return entries, r.rows, Axis{Name: r.longest.Name}, nil
	}
	return entries, r.rows, r.longest, nil
}
