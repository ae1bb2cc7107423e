package tensorio

import (
	"cmp"
	"fmt"
	"io"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio/internal/codec"
	"github.com/cpd/cpd/tensorio/internal/cpz"
	"github.com/cpd/cpd/tensorio/internal/modelfile"
)

func withFile[R any](path string, o *Options, use func(codec.Source) (R, error)) (result R, err error) {
	f, err := codec.OpenInput(path)
	if err != nil {
		return result, err
	}
	defer f.Close()
	info, err := f.Stat()
	if err != nil {
		return result, err
	}
	s := newSource(f, info.Size(), o)
	defer s.Close()
	s.Path = path
	if info.IsDir() {
		s.ReaderAt = nil
	}
	result, err = use(s)
	if err != nil {
		err = fmt.Errorf("%s: %w", path, err)
	}
	return result, err
}

func readFile(s codec.Source) (*File, error) {
	c, err := listContents(s)
	if err != nil && len(s.Findings) > 0 { // what was assumed may be the cause
		return nil, fmt.Errorf("%w; also, %s", err, s.Findings[0])
	} else if err != nil {
		return nil, err
	}
	return readContents(s, c)
}

// readContents loads the model or the chosen array. Axes are read first, so
// that the memory that the whole needs is known before the large part is taken.
func readContents(s codec.Source, c codec.Contents) (f *File, err error) {
	if (s.Modes != nil || s.Value != "" || s.Count) && c.Format != "table" {
		return nil, fmt.Errorf("%w: columns (Options.Modes, Options.Value, Options.Count) are named for a long table only, and the format is %s", tensor.ErrOption, c.Format)
	}
	if s.Absent != "" && s.Absent != codec.AbsentZero && s.Absent != codec.AbsentMissing {
		return nil, fmt.Errorf("%w: absent entries (Options.Absent) are %q, and must be zero or missing", tensor.ErrOption, s.Absent)
	}
	f = &File{Format: c.Format, Axes: publicAxes(c.Axes)}
	if s.Var == "" && c.Format != cpz.Name {
		err = readStoredModel(s, f, c.Variables)
	}
	if err == nil && f.Value == nil {
		f.Axes = publicAxes(c.Axes)
		err = readVariable(s, f, c.Variables)
	}
	if err := cmp.Or(err, s.Budget.Check()); err != nil {
		return nil, err
	}
	warnOfUnusedOptions(&s, f, c.Variables)
	f.Findings, f.Warnings = s.Findings, finding.Sentences(s.Findings)
	return f, nil
}

// readStoredModel leaves f.Value nil if the variables are not a model's arrays.
func readStoredModel(s codec.Source, f *File, variables []codec.Variable) (err error) {
	arrays, shape := modelfile.Arrays(variables)
	if err := readAxes(s, f, variables, codec.Variable{NoAxisGuess: true}, shape); err != nil {
		return err
	}
	if modelfile.IsModel(variables) {
		q, err := modelfile.ReadQuantity(variables)
		if err != nil {
			return err
		}
		f.Quantity, f.FilledGaps = Quantity(q), modelfile.FilledGaps(variables)
	}
	s.Budget.Expect(append(arrays, modelfile.VerdictVariables(variables)...)...)
	f.Value, err = modelfile.Read(variables)
	if f.Value != nil {
		if codec.CheckAxes(internalAxes(f.Axes), f.Value.Shape()) != nil {
			f.Axes = nil
		}
		if f.FilledGaps > 0 {
			s.Warn(finding.FilledGaps, "%s", describeFilledGaps(f.FilledGaps))
		}
		if f.Estimated = modelfile.Estimated(variables); f.Estimated {
			s.Warn(finding.EstimatedError, "the Tucker model's distance from its source is an estimate, and so is the error of any model that is fitted to it")
		}
		if f.Preparation, err = modelfile.ReadPreparation(variables, f.Value, internalAxes(f.Axes)); err == nil {
			err = readVerdict(s, f, variables)
		}
	}
	s.Budget.Total = 0
	return err
}

// describeVariable chooses the array, and gives f all but its entries. It returns the shape to read it in.
func describeVariable(s codec.Source, f *File, variables []codec.Variable) (v codec.Variable, shape []int, err error) {
	v, err = pick(variables, s.Options)
	if err := cmp.Or(err, v.Refusal); err != nil {
		return v, nil, err
	}
	if shape, err = s.Refolded(v.Shape); err != nil {
		return v, nil, err
	}
	if err := readAxes(s, f, variables, v, shape); err != nil {
		return v, nil, err
	}
	if v.Stored != nil {
		cpz.Warn(s, v.Stored)
	}
	f.Var, f.Type, f.AbsentMissing = v.Name, v.Type, v.AbsentMissing
	f.Quantity, err = quantityOf(variables, v)
	return v, shape, cmp.Or(err, s.Budget.Refusal)
}

func readVariable(s codec.Source, f *File, variables []codec.Variable) error {
	v, shape, err := describeVariable(s, f, variables)
	if err != nil {
		return err
	}
	if s.KeepSingle && v.LoadSingle != nil {
		v.Load, v.MaxBytes = v.LoadSingle, 4*int64(min(num.Entries(shape), 1<<58))
	}
	s.Budget.Expect(v)
	f.Value, err = v.Load(shape)
	return err
}

// readAxes finds the axes of v in a shape, unless f has fitting ones. Only a lack of memory is an error.
func readAxes(s codec.Source, f *File, variables []codec.Variable, v codec.Variable, shape []int) error {
	s.Budget.Refusal = nil
	if f.Axes == nil || codec.CheckAxes(internalAxes(f.Axes), shape) != nil {
		f.Axes = publicAxes(findAxes(variables, v, shape))
		for k, a := range f.Axes {
			if a.Values != nil && a.Units == "" && v.Scope == "" {
				f.Axes[k].Units, f.Axes[k].Calendar = modelfile.ReadUnits(variables, k)
			}
		}
	}
	return s.Budget.Refusal
}

func newSource(r io.ReaderAt, size int64, o *Options) codec.Source {
	options := codec.Options(*cmp.Or(o, new(Options)))
	options.MaxMemory = cmp.Or(options.MaxMemory, DefaultMaxMemory)
	s := codec.NewSource(r, size, options)
	s.DefaultLimit = options.MaxMemory == DefaultMaxMemory
	return s
}
