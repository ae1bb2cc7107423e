package main

import (
	"errors"
	"runtime/debug"

	"github.com/cpd/cpd/tensor"
)

// modelExtensions are those of the files that can hold a model.
var modelExtensions = []string{".npz"}

var errNotDense = errors.New("the input is a model; 'cpd convert' expands it to a tensor")

func isComplex(value tensor.Any) bool {
	switch value.(type) {
	case tensor.Tensor[complex128], tensor.Source[complex128]:
		return true
	}
	return false
}

// limitHeap makes the collector keep garbage from adding to a memory limit.
func limitHeap(bytes int64) {
	const runtimeShare = 16 << 20
	debug.SetMemoryLimit(bytes + runtimeShare)
}
