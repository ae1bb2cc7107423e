package job

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/engine"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// A job reads and then computes, under one memory limit. Each step's refusal
// names only that step's need, so this file raises it to the whole job's.

// jobMemory bounds the bytes that a job's computing needs on a dense
// tensor. It is zero if the options do not suit the shape.
type jobMemory func(shape []int, isComplex bool) int64

var advicePattern = regexp.MustCompile(`needs (\d+[KMGT]?i?B)`)

// advisedLimit returns the limit that a refusal for lack of memory names, if it is one and does.
func advisedLimit(err error) (bytes int64, ok bool) {
	if !errors.Is(err, tensor.ErrMemory) {
		return 0, false
	}
	match := advicePattern.FindStringSubmatch(err.Error())
	if match == nil {
		return 0, false
	}
	return num.ParseBytes(match[1])
}

func tooLittleMemory(job string, need, limit int64) error {
	return fmt.Errorf("%w: %s needs %s at most, and the limit is %s (Options.MaxMemory)", tensor.ErrMemory, job, num.FormatBytes(need), num.FormatBytes(limit))
}

// readFor reads the inputs for a job. A refusal names a limit that does for both.
func readFor(job jobMemory, paths []string, o *tensorio.Options) (*tensorio.File, error) {
	file, err := readInputs(paths, o)
	return file, withComputing(err, job, paths, o)
}

// withComputing raises the advice of a refusal to read some inputs, to what a job then needs. It returns any other error as it is.
func withComputing(err error, job jobMemory, paths []string, o *tensorio.Options) error {
	reading, refused := advisedLimit(err)
	if !refused {
		return err
	}
	var computing int64
	for _, v := range denseVariables(paths[0], o) {
		shapes := [][]int{v.Shape}
		if len(paths) > 1 && len(v.Shape) > 0 { // they are stacked, or joined along their first mode
			shapes = [][]int{append([]int{len(paths)}, v.Shape...), append([]int{len(paths) * v.Shape[0]}, v.Shape[1:]...)}
		}
		for _, shape := range shapes {
			computing = max(computing, job(shape, strings.HasPrefix(v.Type, "complex")))
		}
	}
	if computing <= reading {
		return err
	}
	return tooLittleMemory("reading the file and computing on it", computing, o.MaxMemory)
}

// denseVariables lists what a file may be read as, but for sparse tensors. It returns none if the file cannot be listed.
func denseVariables(path string, o *tensorio.Options) []tensorio.Variable {
	const listingRoom = 2 << 20 // a small text shows its shape only when it is read
	listing := *o
	listing.MaxMemory += listingRoom
	variables, _ := tensorio.List(path, &listing)
	if chosen := slices.IndexFunc(variables, func(v tensorio.Variable) bool { return v.Name == o.Var }); o.Var != "" && chosen >= 0 {
		variables = variables[chosen : chosen+1]
	}
	for i := 0; o.Shape != nil && i < len(variables); i++ {
		variables[i].Shape = o.Shape
	}
	return slices.DeleteFunc(variables, func(v tensorio.Variable) bool { return !v.Numeric || o.KeepSparse && isListed(v) })
}

// isListed reports whether a variable is a list of entries, to whose fit the bounds for dense tensors do not apply.
func isListed(v tensorio.Variable) bool { return strings.HasSuffix(v.Type, "sparse") }

// denseBytes returns the size of some entries.
func denseBytes(entries float64, isComplex bool) int64 {
	if isComplex {
		return num.Size[complex128](entries)
	}
	return num.Size[float64](entries)
}

// completeFitMemory is [cpd.Memory] for an element type that is known at run time.
func completeFitMemory(shape []int, isComplex bool, rank int, o *cpd.Options) (int64, error) {
	if isComplex {
		return cpd.Memory[complex128](shape, rank, o)
	}
	return cpd.Memory[float64](shape, rank, o)
}

// unreadMemory returns a job's bound from the library's estimates, for a tensor that may have gaps, which only reading shows.
func unreadMemory(ofReal func(tensor.Tensor[float64]) (int64, error), ofComplex func(tensor.Tensor[complex128]) (int64, error)) jobMemory {
	return func(shape []int, isComplex bool) (need int64) {
		if isComplex {
			need, _ = ofComplex(engine.Unread[complex128](shape)) // the job reports bad options
		} else {
			need, _ = ofReal(engine.Unread[float64](shape))
		}
		return need
	}
}

// fitMemory bounds a CP fit.
func fitMemory(rank int, o *cpd.Options) jobMemory {
	return unreadMemory(
		func(x tensor.Tensor[float64]) (int64, error) { return cpd.DecomposeMemory(x, rank, o) },
		func(x tensor.Tensor[complex128]) (int64, error) { return cpd.DecomposeMemory(x, rank, o) })
}
