package main

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/solvers"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// denseUse names the flag for which a sparse file is expanded, or is empty.
type denseUse struct {
	flag string
	// needed says that the flag cannot do without. Otherwise a file that is too
	// large stays sparse, and the library says whether it can follow the flag.
	needed bool
}

func denseUseOf(o *cpd.Options, prepared bool) denseUse {
	switch {
	case prepared:
		return denseUse{"preparing", true}
	case o.Weights != nil:
		return denseUse{"--weights", true}
	case o.Loss == cpd.Huber:
		return denseUse{"--loss huber", true}
	case o.SplitHalf:
		return denseUse{"--split-half", false}
	case o.CoreShape != nil:
		return denseUse{"--compress", false}
	case !slices.Contains([]solvers.Method{"", cpd.Auto, solvers.ALS, "lbfgs"}, o.Method):
		return denseUse{"--method", false}
	case !slices.Contains([]solvers.Init{"", cpd.Auto, solvers.Random}, o.Init):
		return denseUse{"--init", false}
	}
	return denseUse{}
}

func countsEvents(loss cpd.Loss) bool { return loss == cpd.Poisson || loss == cpd.Bernoulli }

// readKeepingSparse reads an input, as a sparse tensor if it is one and the flags
// allow, and tells the options what its absent entries are.
func readKeepingSparse(read func(*tensorio.Options) (*tensorio.File, error), flags tensorio.Options, o *cpd.Options, dense denseUse) (*tensorio.File, error) {
	flags.KeepSparse, flags.DenseTables, flags.NonNegative = dense.flag == "", true, countsEvents(o.Loss)
	if countsEvents(o.Loss) && flags.Modes != nil {
		flags.Absent = cmp.Or(flags.Absent, string(cpd.AbsentZero))
	}
	file, err := read(&flags)
	if errors.Is(err, tensor.ErrMemory) && !flags.KeepSparse {
		flags.KeepSparse = true
		switch sparse, failure := read(&flags); {
		case failure != nil || !isSparse(sparse):
		case dense.needed:
			return nil, fmt.Errorf("%w; %s needs all entries, and without it the tensor would stay sparse", err, dense.flag)
		default:
			file, err = sparse, nil
		}
	}
	if err == nil && isSparse(file) {
		o.Absent = absentOf(file)
	}
	return file, err
}

// readToFit is readFor for a job that takes sparse tensors too.
func readToFit(job jobMemory, paths []string, flags *tensorio.Options, o *cpd.Options, prepared bool) (*tensorio.File, error) {
	read := func(flags *tensorio.Options) (*tensorio.File, error) { return readFor(job, paths, flags) }
	return readKeepingSparse(read, *flags, o, denseUseOf(o, prepared))
}

func isSparse(file *tensorio.File) bool {
	_, ok := file.Value.(*tensor.Sparse)
	return ok
}

func absentOf(file *tensorio.File) cpd.Absent {
	if file.AbsentMissing {
		return cpd.AbsentMissing
	}
	return cpd.AbsentZero
}

// sparseOutput describes a sparse input, and is empty for any other.
type sparseOutput struct {
	Listed int        `json:"listed,omitempty"`
	Absent cpd.Absent `json:"absent,omitempty"`
}

func newSparseOutput(file *tensorio.File) sparseOutput {
	if x, ok := file.Value.(*tensor.Sparse); ok {
		return sparseOutput{len(x.Values()), absentOf(file)}
	}
	return sparseOutput{}
}

func (o sparseOutput) describe() string {
	return fmt.Sprintf("%d entries listed, the others %s", o.Listed, o.Absent)
}

// sparseNorm returns the norm of the listed entries, once those at one place are added up.
func sparseNorm(x *tensor.Sparse) (norm float64) {
	modes, values := len(x.Shape()), x.Values()
	compare := func(a, b int) (c int) {
		for k := 0; k < modes && c == 0; k++ {
			c = cmp.Compare(x.Indices(k)[a], x.Indices(k)[b])
		}
		return c
	}
	order, sum := num.Range(len(values)), 0.0
	slices.SortFunc(order, compare)
	for i, e := range order {
		sum += values[e]
		if i+1 == len(order) || compare(e, order[i+1]) != 0 {
			norm, sum = math.Hypot(norm, sum), 0
		}
	}
	return norm
}
