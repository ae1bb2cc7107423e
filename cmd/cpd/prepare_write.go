package main

import (
	"context"
	"path/filepath"
	"strings"

	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// writeValue writes a value with a file's axes, and with as much of its
// preparation as the format holds.
func writeValue[T tensor.Scalar](ctx context.Context, path string, value tensor.Tensor[T], of *tensorio.File) (warnings []string, err error) {
	m, isCP := value.(*tensor.CP[T])
	switch r, extension := of.Preparation, strings.ToLower(filepath.Ext(path)); {
	case r == nil || !isCP || holdsEntries(path):
	case extension == ".csv":
		warnings = []string{"a .csv holds the factors of the prepared data, but not the steps; 'cpd score' and 'cpd convert' need a .npz or .mat for those"}
	default:
		return nil, tensorio.WritePrepared(ctx, path, m, r, of.Axes...)
	}
	return warnings, tensorio.Write(ctx, path, value, of.Axes...)
}
