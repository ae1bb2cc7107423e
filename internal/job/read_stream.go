package job

import (
	"fmt"
	"slices"

	"github.com/cpd/cpd/internal/job/xlsx"
	"github.com/cpd/cpd/tensorio"
)

// openInputs opens one input, or the stack of several, to be read in slabs.
func openInputs(paths []string, o *tensorio.Options) (*tensorio.Stream, error) {
	if slices.ContainsFunc(paths, xlsx.Is) {
		return nil, fmt.Errorf("%s: %w", InputName(paths), tensorio.ErrNotStreamable)
	}
	if len(paths) > 1 {
		return tensorio.OpenStack(paths, o)
	}
	return tensorio.Open(paths[0], o)
}

// streamedFile returns a stream as an input, and takes the memory that it keeps from a limit.
func streamedFile(stream *tensorio.Stream, limit *int64) *tensorio.File {
	*limit -= stream.Memory
	return &tensorio.File{Value: stream.Source, Format: stream.Format, Axes: stream.Axes, Quantity: stream.Quantity, Findings: stream.Findings}
}
