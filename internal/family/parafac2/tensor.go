package parafac2

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/screen"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/constraint"
	"github.com/cpd/cpd/internal/data/weighted"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/family/cp"
	"github.com/cpd/cpd/internal/optim"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// Tensor is slices that have been checked.
type Tensor[T num.Scalar] struct {
	slices []blas.Matrix[T]
	// The slices times unit have a norm of 1, and those times norm are the caller's.
	unit, norm float64
	// gaps holds, for each slice, the row-major offsets of its missing entries.
	gaps [][]int
	// EmptySlices and EmptyColumns have no observed entry, nor have so many EmptyRows of the other slices.
	EmptySlices, EmptyColumns []int
	EmptyRows                 int
	Rows, Missing             int  // of all slices
	core                      bool // it is compressed
}

// Shape returns the number of some slices, the most rows of any, and their columns.
func Shape[T num.Scalar](x []blas.Matrix[T]) ([]int, error) {
	if len(x) == 0 {
		return nil, fmt.Errorf("%w: there are no slices", tensor.ErrShape)
	}
	shape := []int{len(x), 0, x[0].Cols}
	for i, s := range x {
		switch {
		case s.Rows < 1 || s.Cols < 1 || s.Check() != nil:
			return nil, fmt.Errorf("%w: slice %d, of %d×%d with %d entries, is empty or malformed", tensor.ErrShape, i, s.Rows, s.Cols, len(s.Data))
		case s.Cols != shape[2]:
			return nil, fmt.Errorf("%w: slice %d has %d columns, against %d in the first; only the rows may differ", tensor.ErrShape, i, s.Cols, shape[2])
		}
		shape[1] = max(shape[1], s.Rows)
	}
	return shape, nil
}

// NewTensor takes slices that have a [Shape]. It refuses an Inf, and a slice with fewer rows than the rank.
// The gaps are counted, and not yet listed.
func NewTensor[T num.Scalar](ws *work.Space, x []blas.Matrix[T], rank int) (*Tensor[T], error) {
	t := &Tensor[T]{slices: x, gaps: make([][]int, len(x))}
	absent := make([]int, x[0].Cols) // by column
	for i, s := range x {
		empty := 0
		for j := 0; j < s.Rows && work.Err(ws) == nil; j++ {
			norm, missing, err := inspectRow(s.Row(j), absent)
			if err != nil {
				return nil, fmt.Errorf("%w at index [%d %d %d]", err, i, j, slices.IndexFunc(s.Row(j), isInf))
			}
			t.norm, t.Missing, empty = math.Hypot(t.norm, norm), t.Missing+missing, empty+missing/s.Cols
		}
		t.Rows += s.Rows
		if empty == s.Rows {
			t.EmptySlices, empty = append(t.EmptySlices, i), 0
		}
		if t.EmptyRows += empty; s.Rows-empty < rank {
			return nil, fmt.Errorf("%w: slice %d has %d observed rows, and PARAFAC2 needs as many as the rank, %d; lower the rank, or leave the slice out", tensor.ErrRank, i, s.Rows-empty, rank)
		}
	}
	for k, n := range absent {
		if n == t.Rows {
			t.EmptyColumns = append(t.EmptyColumns, k)
		}
	}
	switch {
	case len(t.EmptySlices) == len(x):
		return nil, fmt.Errorf("%w: every entry is NaN, which means missing", tensor.ErrNotFinite)
	case !num.Finite(t.norm):
		return nil, fmt.Errorf("%w: the norm of the tensor overflows", tensor.ErrNotFinite)
	case t.norm > 0 && math.IsInf(1/t.norm, 0):
		return nil, fmt.Errorf("%w: the norm of the tensor, %g, underflows", tensor.ErrNotFinite, t.norm)
	}
	t.unit = 1 / cmp.Or(t.norm, 1)
	return t, work.Err(ws)
}

func isInf[T num.Scalar](v T) bool { return math.IsInf(num.Real(v), 0) || math.IsInf(num.Imag(v), 0) }

// inspectRow returns the norm of a row's observed entries, and counts the others, also by column.
func inspectRow[T num.Scalar](row []T, absent []int) (norm float64, missing int, err error) {
	d, err := screen.Inspect(row, []int{len(row)})
	if err != nil {
		if k := slices.IndexFunc(row, isInf); k >= 0 {
			return 0, 0, fmt.Errorf("%w: %v", tensor.ErrNotFinite, row[k])
		}
		return math.Inf(1), 0, nil
	}
	for k := 0; d.Missing > 0 && k < len(row); k++ {
		if num.IsNaN(row[k]) {
			absent[k]++
		}
	}
	return d.Restore(d.Norm), d.Missing, nil
}

// complete returns slices without gaps, of a moderate size, that stand for the caller's divided by scale.
func complete[T num.Scalar](x []blas.Matrix[T], scale float64) *Tensor[T] {
	t, squares := &Tensor[T]{slices: x, gaps: make([][]int, len(x))}, 0.0
	for _, s := range x {
		t.Rows, squares = t.Rows+s.Rows, squares+kernels.SumSquares(s.Data[:s.Rows*s.Cols])
	}
	t.unit, t.norm = 1/cmp.Or(math.Sqrt(squares), 1), scale*math.Sqrt(squares)
	return t
}

// Norm is that of the observed entries.
func (t *Tensor[T]) Norm() float64 { return t.norm }

// Shape is as the function of that name.
func (t *Tensor[T]) Shape() []int {
	shape, _ := Shape(t.slices)
	return shape
}

func (t *Tensor[T]) columns() int { return t.slices[0].Cols }

// observedShare is that of the entries.
func (t *Tensor[T]) observedShare() float64 {
	return 1 - float64(t.Missing)/float64(t.Rows*t.columns())
}

// scaled takes slice i of the tensor of unit norm, with the given values in its gaps.
func (t *Tensor[T]) scaled(ws *work.Space, i int, guesses []T) blas.Matrix[T] {
	s := t.slices[i]
	x := work.Matrix[T](ws, s.Rows, s.Cols)
	if s.Stride != s.Cols {
		x.CopyFrom(s)
		s = x
	}
	from := num.Floats(s.Data[:len(x.Data)])
	kernels.Combine(num.Floats(x.Data), t.unit, from, 0, from)
	for g, at := range t.gaps[i] {
		x.Data[at] = guesses[g]
	}
	return x
}

// Fill lists the gaps, and returns a tensor that has guesses in them. Stacked one above the other, the slices
// of a model are a matrix of its rank. So the guesses are those of a matrix completion.
func (t *Tensor[T]) Fill(ws *work.Space, rank int, seed uint64) (*Tensor[T], error) {
	const sweeps, ridge = 40, 0.3
	cols := t.columns()
	stack, filled, row := blas.NewMatrix[T](t.Rows, cols, nil), make([]blas.Matrix[T], len(t.slices)), 0
	gaps := make([][]int, len(t.slices))
	for i, s := range t.slices {
		frame := work.Scope(ws)
		filled[i], row = blas.NewMatrix(s.Rows, cols, stack.Data[row*cols:][:s.Rows*cols]), row+s.Rows
		filled[i].CopyFrom(t.scaled(ws, i, nil))
		frame.End()
		for at, v := range filled[i].Data {
			if num.IsNaN(v) {
				gaps[i] = append(gaps[i], at)
			}
		}
		if err := work.Err(ws); err != nil {
			return nil, err
		}
	}
	t.gaps = gaps
	matrix, err := tensor.FromSlice(stack.Data, t.Rows, cols)
	if err != nil {
		return nil, err
	}
	x, err := weighted.Open(matrix)
	if err != nil {
		return nil, err
	}
	problem := cp.Family[T]{Rank: min(rank, cols, t.Rows)}.On(x)
	s := &family.Settings{Rule: optim.Rule{MaxIterations: sweeps, Tol: 1e-4}, Ridge: constraint.HeldAt(ridge), Seed: seed, Workspace: ws}
	start, err := problem.Start(work.Context(ws), cp.HOSVD, s)
	if err != nil {
		return nil, err
	}
	res, err := problem.Solve(work.Context(ws), start, cp.ALSMom, s)
	if err != nil {
		return nil, err
	}
	m := res.Model.(*tensor.CP[T])
	rows, columns := m.Factors[0], m.Factors[1]
	kernels.ScaleColumns(rows, rows, linalg.Scalars[T](nil, m.Weights), nil)
	for i, s := range filled {
		fillGaps(ws, gaps[i], rows.RowRange(0, s.Rows), columns, func(_, at int, v T) { s.Data[at] = v })
		rows = rows.RowRange(s.Rows, rows.Rows-s.Rows)
	}
	return complete(filled, t.norm), nil
}

// fillGaps tells set the entry of rows columnsᵀ in each gap.
func fillGaps[T num.Scalar](ws *work.Space, gaps []int, rows, columns blas.Matrix[T], set func(gap, at int, v T)) {
	if len(gaps) == 0 || work.Err(ws) != nil {
		return
	}
	defer work.Scope(ws).End()
	product := work.Matrix[T](ws, rows.Rows, columns.Rows)
	kernels.Mul(ws, blas.NoTrans, blas.Trans, 1, rows, columns, 0, product)
	for g, at := range gaps {
		set(g, at, product.Data[at])
	}
}
