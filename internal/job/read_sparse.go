package job

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// needsOf returns what the options need of the input's form, and what preparing it does.
func needsOf(o *cpd.Options, prepared bool) cpd.Needs {
	needs := o.Needs()
	if prepared {
		needs.Dense = "preparing"
	}
	return needs
}

// readKeepingSparse reads an input, as a sparse tensor if it is one and nothing needs or prefers a dense one.
// A file that is too large to expand stays sparse if that was only preferred. It tells the options what absent entries are.
func readKeepingSparse(read func(*tensorio.Options) (*tensorio.File, error), how tensorio.Options, o *cpd.Options, needs cpd.Needs) (*tensorio.File, error) {
	likelihood := lossOf(o).Likelihood
	how.KeepSparse, how.DenseTables, how.NonNegative = needs.Dense+needs.BetterDense == "", true, likelihood != nil
	if likelihood != nil && likelihood.Events && how.Modes != nil {
		how.Absent = cmp.Or(how.Absent, string(cpd.AbsentZero))
	}
	file, err := read(&how)
	if errors.Is(err, tensor.ErrMemory) && !how.KeepSparse {
		how.KeepSparse = true
		switch sparse, failure := read(&how); {
		case failure != nil || !isSparse(sparse):
		case needs.Dense != "":
			return nil, fmt.Errorf("%w; %s needs all entries, and without it the tensor would stay sparse", err, needs.Dense)
		default:
			file, err = sparse, nil
		}
	}
	if err == nil && isSparse(file) {
		o.Absent = absentOf(file)
	}
	return file, err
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

// Sparsity describes a sparse input, and is empty for any other.
type Sparsity struct {
	Listed int        `json:"listed,omitempty"`
	Absent cpd.Absent `json:"absent,omitempty"`
}

func sparsityOf(file *tensorio.File) Sparsity {
	if x, ok := file.Value.(*tensor.Sparse); ok {
		return Sparsity{len(x.Values()), absentOf(file)}
	}
	return Sparsity{}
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

// isList reports whether a file lists its entries, so that others are absent.
func isList(file *tensorio.File) bool {
	return isSparse(file) || file.Format == "table" || file.Format == "tns"
}

// listsZeros reports whether a slice that a file does not name is one of zeros.
func listsZeros(file *tensorio.File) bool { return isList(file) && !file.AbsentMissing }

// recordAbsent adds how absent entries were taken to an objective, as the library does not see that of a list
// that was read as a dense tensor. That they would have been missing by default is no choice, if there were none.
func (c *Common) recordAbsent(o *tensor.Objective, file *tensorio.File, missing int) {
	if isList(file) && (listsZeros(file) || missing > 0 || c.Read.Absent != "") {
		o.Absent = string(absentOf(file))
	}
}
