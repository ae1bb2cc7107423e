//go:build !cgo

package lapack

import (
	"gonum.org/v1/gonum/lapack/gonum"

	"github.com/cpd/cpd/blas"
)

var backend gonum.Implementation

// native returns LAPACKE, which this build lacks.
func native[T blas.Scalar]() routines[T] { return nil }
