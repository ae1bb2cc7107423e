package slabs

import (
	"fmt"
	"math"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/screen"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// Census is what one pass shows of a source whose NaN entries are missing.
type Census struct {
	Norm    float64 // of the observed entries
	Missing int
	// Observed lists, for each mode, the indices at which something was observed.
	Observed [][]int
	// WasSingle reports that the values may have been rounded to single precision.
	WasSingle bool
}

// TakeCensus makes a pass. It refuses an Inf by its index, and a tensor with no entries.
func TakeCensus[T num.Scalar](ws *work.Space, src tensor.Source[T], maxMemory int64) (*Census, error) {
	reader, err := newReader(src, maxMemory, 1)
	if err != nil {
		return nil, err
	}
	c, seen := &Census{WasSingle: true}, make([][]bool, len(reader.Shape))
	for k, n := range reader.Shape {
		seen[k] = make([]bool, n)
	}
	(&Tensor[T]{reader: reader}).EachBox(ws, func(b data.Box[T]) {
		c.WasSingle = c.WasSingle && !slices.ContainsFunc(num.Floats(b.Entries), func(v float64) bool { return float64(float32(v)) != v && !math.IsNaN(v) })
		if math.IsNaN(kernels.SumSquares(b.Entries)) {
			c.Missing += markObserved(b.Entries, b.First, b.Shape, seen)
		} else {
			for k, first := range b.First {
				num.Fill(seen[k][first:][:b.Shape[k]], true)
			}
		}
		if c.Norm = math.Hypot(c.Norm, kernels.Norm(b.Entries)); !num.Finite(c.Norm) && work.Err(ws) == nil {
			work.Fail(ws, notFinite(b))
		}
	})
	if err := work.Err(ws); err != nil {
		return nil, err
	}
	if c.Missing == num.Product(reader.Shape) {
		return nil, fmt.Errorf("%w: every entry is NaN, which means missing", tensor.ErrNotFinite)
	}
	for _, flags := range Stored(src.ColumnMajor(), seen) {
		c.Observed = append(c.Observed, slices.DeleteFunc(num.Range(len(flags)), func(i int) bool { return !flags[i] }))
	}
	return c, nil
}

// markObserved notes the slices in which a box has an entry, puts zeros in its gaps, and counts those.
func markObserved[T num.Scalar](x []T, first, shape []int, seen [][]bool) (missing int) {
	if len(shape) == 1 {
		flags := seen[0][first[0]:][:len(x)]
		for i, v := range x {
			if num.IsNaN(v) {
				x[i], missing = 0, missing+1
			} else {
				flags[i] = true
			}
		}
		return missing
	}
	size := len(x) / shape[0]
	for i := range shape[0] {
		own := markObserved(x[i*size:][:size], first[1:], shape[1:], seen[1:])
		missing, seen[0][first[0]+i] = missing+own, seen[0][first[0]+i] || own < size
	}
	return missing
}

func notFinite[T num.Scalar](b data.Box[T]) error {
	bad := screen.FirstNotFinite(b.Entries)
	if bad < 0 {
		return fmt.Errorf("%w: the norm of the tensor overflows", tensor.ErrNotFinite)
	}
	index := num.Unravel(bad, b.Shape)
	for k, first := range b.First {
		index[k] += first
	}
	return fmt.Errorf("%w: %v at index %v", tensor.ErrNotFinite, b.Entries[bad], Stored(b.Reversed, index))
}

// Counted is [NewTensor] for a source whose census has been taken. The tensor has the given slices of each mode, among which are all observed ones.
func Counted[T num.Scalar](src tensor.Source[T], c *Census, kept [][]int, maxMemory int64) (*Tensor[T], error) {
	reader, err := newReader(src, maxMemory, 1)
	if err != nil {
		return nil, err
	}
	norm := reader.Rescale(c.Norm)
	t := &Tensor[T]{Info: data.Info[T]{Norm: norm, Exponent: reader.Exponent}, reader: reader}
	for _, own := range kept {
		t.Shape = append(t.Shape, len(own))
	}
	omitted := num.Product(reader.Shape) - num.Product(t.Shape)
	if t.Missing = c.Missing - omitted; omitted > 0 {
		t.kept = Stored(src.ColumnMajor(), kept)
	}
	return t, nil
}
