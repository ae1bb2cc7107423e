//go:build !cgo

package blas

import "gonum.org/v1/gonum/blas/gonum"

var backend gonum.Implementation

// Describe names the back end.
func Describe() Backend { return Backend{Name: "Gonum"} }
