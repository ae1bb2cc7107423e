package job

import (
	"context"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/wholefile"
	"github.com/cpd/cpd/internal/loss"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// The extensions of the files that can hold any model, a CP model, and a tensor.
var (
	TuckerExtensions = []string{".npz", ".mat"}
	ModelExtensions  = []string{".npz", ".mat", ".csv"}
	TensorExtensions = []string{".npy", ".npz", ".mat", ".csv"}
)

// EntryExtensions are those of the files that can hold a tensor's entries.
var EntryExtensions = append(slices.Clip(TensorExtensions), ".nc")

// CheckOutput finds what would keep a result from being written, or lose one of the inputs,
// before it is computed. An empty path asks for no file.
func CheckOutput(path string, extensions []string, inputs ...string) error {
	if path == "" {
		return nil
	}
	if !slices.Contains(extensions, strings.ToLower(filepath.Ext(path))) {
		return usagef("%s must end in %s", path, strings.Join(extensions, " or "))
	}
	if err := wholefile.Check(path); err != nil {
		return err
	}
	out, err := os.Stat(path)
	for i := 0; err == nil && i < len(inputs); i++ {
		if in, err := os.Stat(inputs[i]); err == nil && os.SameFile(in, out) {
			return usagef("%s is the input, and would be lost; write to another file", path)
		}
	}
	return nil
}

// holdsEntries reports whether a path's format holds a model's entries, and is written slab by slab.
func holdsEntries(path string) bool { return hasExtension(path, ".npy") || hasExtension(path, ".nc") }

func hasExtension(path, extension string) bool {
	return strings.EqualFold(filepath.Ext(path), extension)
}

// unusedNative warns if the original type was asked for in a format that is never written so.
func unusedNative(native bool, path string) []finding.Finding {
	if native && !hasExtension(path, ".nc") {
		return found(finding.NotApplied, "only a .nc is written with the variable's original name and type")
	}
	return nil
}

// writeValue writes a model with its verdict, which may be nil, and all that a file says of its data, as far as the format holds that.
func writeValue[T tensor.Scalar](ctx context.Context, path string, value tensor.Tensor[T], verdict *tensorio.Verdict, of *tensorio.File) (lost []finding.Finding, err error) {
	file := *of
	file.Value, file.Verdict = value, verdict
	return writeFile[T](ctx, path, &file, tensorio.Storage{})
}

// writeFile is [tensorio.WriteFile] for a value with entries of type T, and also says what of a model is lost.
func writeFile[T tensor.Scalar](ctx context.Context, path string, file *tensorio.File, how tensorio.Storage) (lost []finding.Finding, err error) {
	lost, err = tensorio.WriteFile(ctx, path, file, how)
	m, isCP := file.Value.(*tensor.CP[T])
	switch {
	case !isCP || !hasExtension(path, ".csv"):
	case isScaled(file.Preparation):
		lost = found(finding.FormatLimit, "a .csv holds the factors of the scaled data, which are not in proportion to amounts or concentrations, and not the steps; 'cpd convert MODEL.npz TABLE.csv Job.OriginalUnits' undoes the scales")
	case file.Preparation != nil:
		lost = found(finding.FormatLimit, "a .csv holds the factors of the prepared data, but not the steps; 'cpd score' and 'cpd convert' need a .npz or .mat for those")
	case loss.Named(m.Objective.Loss) != loss.Default:
		lost = found(finding.FormatLimit, "a .csv holds the factors, but not the %.40s loss that they were fitted under; 'cpd score' and 'cpd update' need a .npz or .mat for that", m.Objective.Loss)
	}
	return lost, err
}
