package main

import (
	"errors"
	"runtime/debug"

	"github.com/cpd/cpd/tensor"
)

// The extensions of the files that can hold each kind of value.
var (
	tuckerExtensions = []string{".npz", ".mat"}
	modelExtensions  = []string{".npz", ".mat", ".csv"}
	tensorExtensions = []string{".npy", ".npz", ".mat", ".csv"}
)

var errNotDense = errors.New("the input is a model; 'cpd convert' expands it to a tensor")

// toFit returns a value that can be decomposed in memory.
func toFit[T tensor.Scalar](value tensor.Any) (tensor.Tensor[T], error) {
	switch x := value.(type) {
	case *tensor.Dense[T]:
		return x, nil
	case *tensor.Tucker[T]:
		return x, nil
	}
	return nil, errNotDense
}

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
