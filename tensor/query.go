package tensor

import (
	"cmp"
	"fmt"
	"slices"
	"sync"

	"github.com/cpd/cpd/internal/base/work"
)

// Query reads entries of a model without expanding it. It is safe for concurrent
// use, and each call runs on its caller's goroutine. It shares the model's
// entries, which must not change while it is in use.
//
// It keeps scratch memory for each of the callers that it has had at once, so a
// call on a model allocates nothing unless it is the largest so far. A masked entry is NaN.
// An index out of range, or a dst of the wrong length, is an [ErrShape].
type Query[T Scalar] struct {
	shape []int
	form  form[T]
	mask  *Mask

	mutex sync.Mutex
	idle  []*scratch[T] // a sync.Pool would lose them to the collector
}

// form computes the entries of one kind of value. Its arguments have been checked.
type form[T Scalar] interface {
	// Entries fills dst from as many indices, one after the other.
	Entries(s *scratch[T], dst []T, indices []int) error
	// Region fills dst with the entries of s.ranges.
	Region(s *scratch[T], dst []T) error
}

// scratch is the memory of one call. Arguments are copied here, so that they stay on the caller's stack.
type scratch[T Scalar] struct {
	ws           work.Space
	ranges       []Range // with no Step of 0
	index, sizes []int
	entry        [1]T
}

// Range is Count indices of a mode: From, From+Step, and so on.
type Range struct {
	From, Count int
	Step        int // it may be negative, and 0 means 1
}

// At returns the range's index number i.
func (r Range) At(i int) int { return r.From + i*cmp.Or(r.Step, 1) }

// Whole returns the ranges of all indices of a shape.
func Whole(shape []int) []Range {
	ranges := make([]Range, len(shape))
	for k, n := range shape {
		ranges[k] = Range{0, n, 1}
	}
	return ranges
}

// NewQuery checks a [CP], [Tucker], [SymmetricCP] or [Blocks] model, or a [Dense] tensor, and prepares to read it.
func NewQuery[T Scalar](value Tensor[T]) (*Query[T], error) {
	if value == nil {
		return nil, fmt.Errorf("%w: the tensor is nil", ErrShape)
	}
	if err := value.Validate(); err != nil {
		return nil, err
	}
	q := &Query[T]{shape: value.Shape()}
	switch v := value.(type) {
	case *CP[T]:
		q.form = newCPForm(v)
	case *SymmetricCP[T]:
		q.form = newCPForm(v.view())
	case *Tucker[T]:
		q.form, q.mask = newTuckerForm(v), v.Mask
	case *Blocks[T]:
		q.form = newBlocksForm(v)
	case *Dense[T]:
		q.form = &storedForm[T]{data: v.data, strides: strides(v.shape, false)}
	default:
		return nil, fmt.Errorf("%w: a %T cannot be queried", ErrOption, value)
	}
	return q, nil
}

// Shape returns the size of each mode, in a new slice.
func (q *Query[T]) Shape() []int { return slices.Clone(q.shape) }

// At returns one entry.
func (q *Query[T]) At(index ...int) (T, error) {
	if err := q.checkIndex(index, -1); err != nil {
		return 0, err
	}
	if cp, ok := q.form.(*cpForm[T]); ok && len(cp.weights) <= shortRank {
		return cp.shortEntry(index), nil
	}
	s := q.take()
	defer q.release(s)
	copy(s.index, index)
	err := q.entries(s, s.entry[:], s.index)
	return s.entry[0], err
}

// Entries fills dst with a batch of entries. indices holds the first one's index, then the second one's, and so on.
func (q *Query[T]) Entries(dst []T, indices []int) error {
	order := len(q.shape)
	if len(indices) != len(dst)*order {
		return fmt.Errorf("%w: %d entries of %d modes need %d indices, and there are %d", ErrShape, len(dst), order, len(dst)*order, len(indices))
	}
	for e := range dst {
		if err := q.checkIndex(indices[e*order:][:order], -1); err != nil {
			return fmt.Errorf("entry %d: %w", e, err)
		}
	}
	s := q.take()
	defer q.release(s)
	return q.entries(s, dst, indices)
}

func (q *Query[T]) entries(s *scratch[T], dst []T, indices []int) error {
	err := q.form.Entries(s, dst, indices)
	blankEntries(dst, indices, q.mask)
	return err
}

// Fibre fills dst with all entries along a mode. The index has a place for that mode too, which is ignored.
func (q *Query[T]) Fibre(dst []T, mode int, index ...int) error {
	if err := q.checkFibre(mode, index); err != nil {
		return err
	}
	if len(dst) != q.shape[mode] {
		return fmt.Errorf("%w: mode %d has %d entries, and there is room for %d", ErrShape, mode, q.shape[mode], len(dst))
	}
	s := q.take()
	defer q.release(s)
	return q.fibre(s, dst, mode, index)
}

func (q *Query[T]) fibre(s *scratch[T], dst []T, mode int, index []int) error {
	for k, i := range index {
		s.ranges[k] = Range{i, 1, 1}
	}
	s.ranges[mode] = Range{0, len(dst), 1}
	return q.region(s, dst)
}

// Region fills dst, in row-major order, with the entries in a range of each mode.
func (q *Query[T]) Region(dst []T, ranges ...Range) error {
	if len(ranges) != len(q.shape) {
		return fmt.Errorf("%w: %d ranges for the shape %v", ErrShape, len(ranges), q.shape)
	}
	s, size := q.take(), 1.0
	defer q.release(s)
	for k, r := range ranges {
		if r.Step == 0 || r.Count == 1 {
			r.Step = 1
		}
		last := float64(r.From) + float64(r.Count-1)*float64(r.Step) // an int could overflow
		if n := q.shape[k]; r.Count < 0 || r.Count > 0 && (r.From < 0 || r.From >= n || last < 0 || last >= float64(n)) {
			return fmt.Errorf("%w: %d indices from %d in steps of %d are not within mode %d, whose size is %d", ErrShape, r.Count, r.From, r.Step, k, n)
		}
		s.ranges[k], size = r, size*float64(r.Count)
	}
	if size != float64(len(dst)) {
		return fmt.Errorf("%w: the region has %.0f entries, and there is room for %d", ErrShape, size, len(dst))
	}
	if len(dst) == 0 {
		return nil
	}
	return q.region(s, dst)
}

func (q *Query[T]) region(s *scratch[T], dst []T) error {
	err := q.form.Region(s, dst)
	blankRegion(dst, s.ranges, q.mask)
	return err
}

func (q *Query[T]) checkFibre(mode int, index []int) error {
	if mode < 0 || mode >= len(q.shape) {
		return fmt.Errorf("%w: no mode %d in the shape %v", ErrShape, mode, q.shape)
	}
	return q.checkIndex(index, mode)
}

func (q *Query[T]) checkIndex(index []int, ignored int) error {
	if len(index) != len(q.shape) {
		return fmt.Errorf("%w: %d indices for the shape %v", ErrShape, len(index), q.shape)
	}
	for k, i := range index {
		if uint(i) >= uint(q.shape[k]) && k != ignored {
			return fmt.Errorf("%w: index %d is not within mode %d, whose size is %d", ErrShape, i, k, q.shape[k])
		}
	}
	return nil
}

func (q *Query[T]) take() (s *scratch[T]) {
	q.mutex.Lock()
	if last := len(q.idle) - 1; last >= 0 {
		s, q.idle = q.idle[last], q.idle[:last]
	}
	q.mutex.Unlock()
	if s == nil {
		order := len(q.shape)
		s = &scratch[T]{ranges: make([]Range, order), index: make([]int, order), sizes: make([]int, order)}
	}
	return s
}

func (q *Query[T]) release(s *scratch[T]) {
	q.mutex.Lock()
	q.idle = append(q.idle, s)
	q.mutex.Unlock()
}

// rowsIn returns a factor's rows in a range: a view, unless they run backwards.
func rowsIn[T Scalar](ws *work.Space, f Matrix[T], r Range) Matrix[T] {
	if r.Step > 0 {
		return Matrix[T]{Rows: r.Count, Cols: f.Cols, Stride: f.Stride * r.Step, Data: f.Data[r.From*f.Stride:]}
	}
	rows := work.Matrix[T](ws, r.Count, f.Cols)
	for i := range r.Count {
		copy(rows.Row(i), f.Row(r.At(i)))
	}
	return rows
}

// packed views entries as a matrix with no padding.
func packed[T Scalar](entries []T, rows, cols int) Matrix[T] {
	return Matrix[T]{Rows: rows, Cols: cols, Stride: cols, Data: entries[:rows*cols]}
}
