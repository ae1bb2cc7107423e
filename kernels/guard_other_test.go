//go:build !unix

package kernels

import "testing"

func guardedWords(_ *testing.T, n int, _ bool) []float64 { return make([]float64, n) }
