package job

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/cpd/cpd/internal/job/xlsx"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

var errNotDense = errors.New("the input is a model; 'cpd convert' expands it to a tensor")

// readInputs reads one input, or stacks several.
func readInputs(paths []string, o *tensorio.Options) (*tensorio.File, error) {
	switch other := slices.IndexFunc(paths, func(path string) bool { return !xlsx.Is(path) }); {
	case other < 0:
		return xlsx.Read(paths, *o)
	case slices.ContainsFunc(paths, xlsx.Is):
		return nil, fmt.Errorf("%w: %s is not a workbook; inputs that are stacked must be of one kind", tensorio.ErrFormat, paths[other])
	case len(paths) > 1:
		return tensorio.ReadStack(paths, o)
	}
	return tensorio.Read(paths[0], o)
}

// readSamples is readInputs for a job to which a single text matrix is a stack of one sample.
func readSamples(paths []string, o *tensorio.Options) (*tensorio.File, error) {
	file, err := readInputs(paths, o)
	if errors.Is(err, tensorio.ErrVariable) && len(paths) == 1 {
		if one, err := tensorio.ReadStack(paths, o); err == nil && !isTable(one) {
			return one, nil
		}
	}
	return file, err
}

// isTable reports whether a stack's columns are named by words, as a long table's are.
func isTable(stack *tensorio.File) bool {
	if stack.Axes == nil {
		return false
	}
	columns := stack.Axes[len(stack.Axes)-1]
	isWord := func(label string) bool { return strings.Trim(label, "+-0123456789") != "" } // long IDs have no values either
	return columns.Values == nil && slices.ContainsFunc(columns.Labels, isWord)
}

// listInputs lists the variables of a single input. A stack or a workbook has none.
func listInputs(paths []string, o *tensorio.Options) ([]tensorio.Variable, error) {
	if len(paths) > 1 || xlsx.Is(paths[0]) || o.Modes != nil { // to list a table is to read it
		return nil, nil
	}
	return tensorio.List(paths[0], o)
}

// InputName names the inputs in a report.
func InputName(paths []string) string {
	if len(paths) > 1 {
		return fmt.Sprintf("%s and %d more", paths[0], len(paths)-1)
	}
	return paths[0]
}

// toFit returns a value that can be decomposed in memory.
func toFit[T tensor.Scalar](value tensor.Any) (tensor.Tensor[T], error) {
	switch x := value.(type) {
	case *tensor.Dense[T]:
		return x, nil
	case *tensor.Tucker[T]:
		return x, nil
	case *tensor.Single, *tensor.Sparse:
		return value.(tensor.Tensor[T]), nil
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
