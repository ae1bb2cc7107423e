package data

import (
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
)

// Partial is a [Boxed] tensor whose boxes cover only this process's part of it. It is complete, and has no weights.
type Partial[T num.Scalar] interface {
	Boxed[T]
	// Complete replaces sums over this process's boxes by those over the whole
	// tensor. All processes call it together. One that fails calls [work.Fail].
	Complete(ws *work.Space, sums []float64)
}
