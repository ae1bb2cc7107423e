package job

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/posterior"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// read returns a real, dense tensor. A list is expanded too, since all of its entries will be written.
func (j *Impute) read() (*tensorio.File, error) {
	how := j.Read
	assumed := how.Absent == "" && how.Modes == nil // a table knows whether it is one of values or of counts
	if assumed {
		how.Absent = string(cpd.AbsentMissing)
	}
	file, err := readInputs(j.Inputs, &how)
	if errors.Is(err, tensor.ErrMemory) {
		return nil, j.tooLargeToRead(err, how)
	}
	if errors.Is(err, tensorio.ErrVariable) && len(j.Inputs) == 1 && how.Modes == nil && how.Var == "" {
		if wide, why := readWide(j.Inputs[0], j.Read); why == nil {
			file, err, j.wide = wide, nil, true
		} else if strings.HasSuffix(err.Error(), "give the folder") {
			err = fmt.Errorf("%w; to be filled as one matrix: %w", err, why)
		}
	}
	if err != nil {
		return nil, err
	}
	if assumed {
		file.Findings = withoutUnusedAbsent(file.Findings)
	}
	switch file.Value.(type) {
	case *tensor.Dense[float64]:
	case *tensor.Dense[complex128]:
		return nil, fmt.Errorf("%w: only real entries are imputed, and the input is complex; 'cpd fit' takes its gaps, and 'cpd convert' expands the model", tensor.ErrOption)
	default:
		return nil, fmt.Errorf("%w: the input is %s, and imputing needs the measured entries; 'cpd convert' writes a model's own", tensor.ErrOption, kindOf(file.Value))
	}
	return file, j.matchWeights(file, &j.Options)
}

// heldMemory returns the bytes that the job holds beside the library's.
func (j *Impute) heldMemory(shape []int) int64 {
	copies := 1.0
	if j.Weights != "" {
		copies += 3 // the weights as read and for each entry, and the input with their gaps
	}
	if j.hasSteps() {
		copies += 3 // the prepared input, and the errors on their way back
	}
	return denseBytes(copies*num.Entries(shape), false)
}

// memory returns the whole job's need, given its fit's.
func (j *Impute) memory(shape []int, fit int64) int64 {
	const copiesToFill = 3 // see [cpd.Imputation.Fill]
	return j.heldMemory(shape) + max(fit, denseBytes(copiesToFill*num.Entries(shape), false))
}

// unreadMemory bounds the job on an input that has not been read, and so may have no gaps.
func (j *Impute) unreadMemory(shape []int, _ bool) int64 {
	entries, _ := num.CheckedProduct(shape...)
	fit := posterior.Memory(shape, entries, cmp.Or(j.Rank, posterior.FirstRank), work.Allowed(nil, j.Threads))
	if j.Weights != "" {
		fit += denseBytes(num.Entries(shape), false)
	}
	return j.memory(shape, fit)
}

// checkMemory refuses to fit and fill a tensor of a raw shape, of which x is the part to fit, if that exceeds the limit.
func (j *Impute) checkMemory(shape []int, x tensor.Tensor[float64]) error {
	fit, _ := cpd.ImputeMemory(x, j.Rank, &j.Options) // the fit reports bad options
	if need := j.memory(shape, fit); need > j.Read.MaxMemory {
		return tooLittleMemory(fmt.Sprintf("filling all %.3g entries of a %s tensor", num.Entries(shape), num.FormatShape(shape)), need, j.Read.MaxMemory)
	}
	return nil
}

// tooLargeToRead explains a refusal to read the input, which may be a short list of a vast tensor's entries.
func (j *Impute) tooLargeToRead(refusal error, how tensorio.Options) error {
	listed := how
	listed.KeepSparse = true
	if list, err := readInputs(j.Inputs, &listed); err == nil && isSparse(list) {
		if err := j.checkMemory(list.Value.Shape(), list.Value.(*tensor.Sparse)); err != nil {
			return fmt.Errorf("%w; 'cpd fit' with Options.Absent missing keeps it sparse, and 'cpd convert' with Job.Region gives some of the model's entries", err)
		}
	}
	return withComputing(refusal, j.unreadMemory, j.Inputs, &how)
}
