package blas

import (
	"fmt"

	"github.com/cpd/cpd/internal/base/num"
)

// Scalar is the element type of every matrix and tensor in this library.
type Scalar interface{ float64 | complex128 }

// Matrix is a row-major view: entry (i, j) is Data[i*Stride+j]. Copying a
// Matrix copies the view, not the entries. Like a slice, its accessors panic
// on an index out of range.
type Matrix[T Scalar] struct {
	Rows, Cols, Stride int
	Data               []T
}

// NewMatrix views data as a rows×cols matrix, or allocates one if data is nil.
// The view never reaches beyond the length of data: if that is too short, it
// fails [Matrix.Check].
func NewMatrix[T Scalar](rows, cols int, data []T) Matrix[T] {
	if data == nil {
		data = make([]T, rows*cols)
	}
	return Matrix[T]{rows, cols, cols, data[:min(rows*cols, len(data))]}
}

// At returns entry (i, j).
func (m Matrix[T]) At(i, j int) T { return m.Row(i)[j] }

// Set changes entry (i, j).
func (m Matrix[T]) Set(i, j int, v T) { m.Row(i)[j] = v }

// Row returns a view of row i.
func (m Matrix[T]) Row(i int) []T {
	return m.Data[:len(m.Data):len(m.Data)][i*m.Stride:][:m.Cols:m.Cols]
}

// packed returns the entries of a matrix without padding. Like Row and Block, it
// panics where they lie in the spare capacity of Data, which is not the view's.
func (m Matrix[T]) packed() []T { return m.Data[: m.Rows*m.Cols : len(m.Data)] }

// Col returns a copy of column j.
func (m Matrix[T]) Col(j int) []T {
	col := make([]T, m.Rows)
	for i := range col {
		col[i] = m.At(i, j)
	}
	return col
}

// Block returns a view of the rows×cols block whose corner is (i, j).
func (m Matrix[T]) Block(i, j, rows, cols int) Matrix[T] {
	if i|j|rows|cols < 0 || rows > m.Rows-i || cols > m.Cols-j {
		panic("blas: block out of range")
	}
	if rows == 0 || cols == 0 {
		return Matrix[T]{Rows: rows, Cols: cols}
	}
	return Matrix[T]{rows, cols, m.Stride, m.Data[i*m.Stride+j : (i+rows-1)*m.Stride+j+cols : len(m.Data)]}
}

// RowRange returns a view of n rows, from row i on.
func (m Matrix[T]) RowRange(i, n int) Matrix[T] { return m.Block(i, 0, n, m.Cols) }

// Dims returns the sizes of op(m).
func (m Matrix[T]) Dims(op Op) (rows, cols int) {
	if op == NoTrans {
		return m.Rows, m.Cols
	}
	return m.Cols, m.Rows
}

// CopyFrom overwrites m with src, which has the same sizes.
func (m Matrix[T]) CopyFrom(src Matrix[T]) {
	if m.Rows != src.Rows || m.Cols != src.Cols {
		panic("blas: copy between matrices of different sizes")
	}
	if m.Stride == m.Cols && src.Stride == m.Cols {
		copy(m.packed(), src.packed())
		return
	}
	for i := range m.Rows {
		copy(m.Row(i), src.Row(i))
	}
}

// Clone returns a copy of m with no padding between rows.
func (m Matrix[T]) Clone() Matrix[T] {
	c := NewMatrix[T](m.Rows, m.Cols, nil)
	c.CopyFrom(m)
	return c
}

// Zero clears m.
func (m Matrix[T]) Zero() {
	if m.Stride == m.Cols {
		clear(m.packed())
		return
	}
	for i := range m.Rows {
		clear(m.Row(i))
	}
}

// Check reports whether the view is consistent with its storage.
func (m Matrix[T]) Check() error {
	if m.Rows >= 0 && m.Cols >= 0 && (m.Rows == 0 || m.Cols == 0) {
		return nil
	}
	last, ok := num.CheckedProduct(m.Rows-1, m.Stride)
	if !ok || m.Cols < 0 || m.Stride < m.Cols || len(m.Data)-m.Cols < last {
		return fmt.Errorf("%w: %d×%d with stride %d on %d entries", ErrShape, m.Rows, m.Cols, m.Stride, len(m.Data))
	}
	return nil
}
