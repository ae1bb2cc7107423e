package job

import (
	"context"
	"fmt"
	"hash/crc32"
	"path/filepath"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/internal/online"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// A remainder is the main part of what a model leaves out of its data. See [cpd.Remainder].

// checkRemainderOut takes the remainder's file, which may be empty, the model's, and the files that the job reads.
func checkRemainderOut(path, out string, read []string) error {
	switch {
	case path == "":
		return nil
	case out == "":
		return usagef("Job.RemainderOut needs Job.Out")
	case filepath.Clean(out) == filepath.Clean(path):
		return usagef("Job.Out and Job.RemainderOut name the same file")
	}
	return CheckOutput(path, TuckerExtensions, read...)
}

// remainderPerTerm is how many terms a remainder keeps for each of its model's.
const remainderPerTerm = 4

// withRemainder returns the need of a job that also makes the remainder of its fit.
func withRemainder(job jobMemory, rank, mode int) jobMemory {
	return func(shape []int, isComplex bool) int64 {
		need, remainder := job(shape, isComplex), online.RemainderMemory[float64]
		if mode < 0 || mode >= len(shape) {
			return need
		}
		if isComplex {
			remainder = online.RemainderMemory[complex128]
		}
		return max(need, remainder(shape, mode, rank, remainderPerTerm*rank))
	}
}

// checkRemainderOf refuses, before the fit, a tensor that no remainder can be made of.
func checkRemainderOf[T tensor.Scalar](f *Fit, x tensor.Any) error {
	if f.RemainderOut == "" {
		return nil
	}
	if _, ok := x.(*tensor.Dense[T]); !ok {
		return fmt.Errorf("%w: Job.RemainderOut needs a dense tensor, and the input is %s; cpd convert makes one", tensor.ErrOption, kindOf(x))
	}
	if need := f.memory()(x.Shape(), isComplex(x)); need > f.Read.MaxMemory {
		return tooLittleMemory("the fit with its remainder", need, f.Read.MaxMemory)
	}
	return nil
}

// ownerOf is the name of a stored remainder's first axis, which ties it to a model and a mode.
func ownerOf[T tensor.Scalar](m *tensor.CP[T], mode int) string {
	return fmt.Sprintf("mode %d of model %08x", mode, crc32.ChecksumIEEE(fmt.Append(nil, m.Weights)))
}

func storeRemainder[T tensor.Scalar](ctx context.Context, path string, rest, m *tensor.CP[T], mode int) error {
	return tensorio.Write(ctx, path, rest, tensorio.Axis{Name: ownerOf(m, mode)}, tensorio.Axis{Name: "entry"})
}

// readRemainder returns nil for an empty path.
func readRemainder[T tensor.Scalar](path string, m *tensor.CP[T], mode int, limit int64) (tensor.Any, error) {
	if path == "" {
		return nil, nil
	}
	rest, err := tensorio.Read(path, &tensorio.Options{MaxMemory: limit})
	if err != nil {
		return nil, err
	}
	if len(rest.Axes) == 0 || rest.Axes[0].Name != ownerOf(m, mode) {
		return nil, fmt.Errorf("%w: %s is no remainder, or was written with another model, or for another mode than %d", tensor.ErrOption, path, mode)
	}
	return rest.Value, nil
}

// writeRemainder writes a fit's remainder, if it was asked for.
func writeRemainder[T tensor.Scalar](ctx context.Context, f *Fit, x tensor.Any, m *tensor.CP[T]) error {
	if f.RemainderOut == "" {
		return nil
	}
	o := &cpd.UpdateOptions{Keep: remainderPerTerm * m.Rank(), Threads: f.Threads, MaxMemory: f.Read.MaxMemory}
	rest, err := cpd.Remainder(ctx, x.(*tensor.Dense[T]), m, f.Options.SampleMode, o)
	if err != nil {
		return fmt.Errorf("the remainder: %w", err)
	}
	return storeRemainder(ctx, f.RemainderOut, rest, m, f.Options.SampleMode)
}
