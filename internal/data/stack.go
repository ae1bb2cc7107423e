package data

import (
	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
)

// Stack is a matrix for each mode, contiguous in memory.
type Stack[T num.Scalar] struct {
	Data  []T
	Modes []blas.Matrix[T]
}

// NewStack takes a stack of any content.
func NewStack[T num.Scalar](ws *work.Space, shape []int, rank int) Stack[T] {
	return StackOver(ws, work.Slice[T](ws, num.Sum(shape)*rank), shape, rank)
}

// StackOver lays a stack over the given entries.
func StackOver[T num.Scalar](ws *work.Space, data []T, shape []int, rank int) Stack[T] {
	s := Stack[T]{data, work.Matrices[T](ws, len(shape))}
	for k, n := range shape {
		s.Modes[k], data = blas.NewMatrix(n, rank, data), data[n*rank:]
	}
	return s
}

// Floats views the stack as a real vector.
func (s Stack[T]) Floats() []float64 { return num.Floats(s.Data) }

// Rows views the stack as one matrix.
func (s Stack[T]) Rows() blas.Matrix[T] {
	return blas.NewMatrix(len(s.Data)/s.Modes[0].Cols, s.Modes[0].Cols, s.Data)
}

// ShapeOf returns the shape of the tensor that some factors are for.
func ShapeOf[T num.Scalar](factors []blas.Matrix[T]) []int {
	shape := make([]int, len(factors))
	for k, f := range factors {
		shape[k] = f.Rows
	}
	return shape
}
