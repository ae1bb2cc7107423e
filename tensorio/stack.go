package tensorio

import (
	"bytes"
	"cmp"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio/internal/codec"
	"github.com/cpd/cpd/tensorio/internal/matrices"
	"github.com/cpd/cpd/tensorio/internal/plaintext"
	"github.com/cpd/cpd/tensorio/internal/tns"
)

// ReadStack stacks files along a new first mode, which their names label. They
// are all text matrices, which are read as a folder's files are, or all arrays
// of one shape. A folder stands for its matrices. Axes may differ only by
// rounding; but arrays whose first mode has size 1, each with its own value there,
// are joined along that mode. Options.Shape is that of the whole stack, and Options.Ragged lets their rows differ.
func ReadStack(paths []string, o *Options) (*File, error) {
	s := newSource(nil, 0, o)
	names, err := inputNames(paths)
	if err != nil {
		return nil, err
	}
	var samples []matrices.Sample
	var arrays []string
	for i, path := range paths {
		found, err := withFile(path, o, func(input codec.Source) ([]matrices.Sample, error) {
			switch text, err := isTextMatrix(input); {
			case input.ReaderAt == nil:
				return matrices.FolderSamples(s, path, names[i]+"/")
			case text:
				return []matrices.Sample{matrices.FileSample(path, names[i])}, nil
			default:
				arrays = append(arrays, path)
				return nil, err
			}
		})
		if err != nil {
			return nil, err
		}
		samples = append(samples, found...)
	}
	switch {
	case arrays == nil:
		return readMatrices(s, samples)
	case samples == nil:
		return readArrays(s, paths, names)
	}
	return nil, codec.Malformed("%s is a text matrix and %s is not; inputs that are stacked must be of one kind", samples[0].Name, arrays[0])
}

// Sample is the text of a matrix that is not a file, such as an upload or a sheet.
type Sample struct {
	Name string
	// Text may be called more than once, so that only one text is held at a time.
	Text func() ([]byte, error)
}

// DecodeStack stacks text matrices as [Read] does those of a folder.
func DecodeStack(samples []Sample, o *Options) (*File, error) {
	if len(samples) == 0 || slices.ContainsFunc(samples, func(sample Sample) bool { return sample.Text == nil }) {
		return nil, fmt.Errorf("%w: a stack needs samples, each with a text", tensor.ErrOption)
	}
	var texts []matrices.Sample
	for _, sample := range samples {
		texts = append(texts, matrices.Sample{Name: sample.Name, Label: sample.Name, Text: func(s codec.Source) (string, error) {
			text, err := sample.Text()
			if err != nil {
				return "", err
			}
			s.ReaderAt, s.Size = bytes.NewReader(text), int64(len(text))
			return plaintext.Decode(s)
		}})
	}
	return readMatrices(newSource(nil, 0, o), texts)
}

// inputNames returns the last parts of the paths, as many as tell all apart.
func inputNames(paths []string) ([]string, error) {
	if len(paths) == 0 {
		return nil, fmt.Errorf("%w: a stack needs at least one input", tensor.ErrOption)
	}
	for parts := 1; ; parts++ {
		names, shortened := make([]string, len(paths)), false
		for i, path := range paths {
			all := strings.Split(filepath.ToSlash(filepath.Clean(path)), "/")
			names[i], shortened = strings.Join(all[max(len(all)-parts, 0):], "/"), shortened || len(all) > parts
		}
		name, twice := plaintext.FirstRepeated(len(names), func(i int) string { return names[i] })
		if !twice {
			return names, nil
		} else if !shortened {
			return nil, fmt.Errorf("%w: the input %s is given twice", tensor.ErrOption, name)
		}
	}
}

// isTextMatrix reports whether neither a file's first bytes, its name nor the options call for another format.
func isTextMatrix(s codec.Source) (bool, error) {
	head, err := headOf(s)
	binary := func(f codec.Format) bool { return f.RecogniseText == nil && f.Recognise(s, head) }
	return err == nil && !slices.ContainsFunc(formats, binary) && checkIsText(head) == nil && s.Modes == nil && !tns.HasExtension(s), err
}

func readMatrices(s codec.Source, samples []matrices.Sample) (*File, error) {
	c, err := matrices.Stack(s, samples)
	if err != nil {
		return nil, err
	}
	c.Format = "stack"
	return readContents(s, c)
}

// optionsOfEach returns the options for each of some arrays that are stacked.
func optionsOfEach(s codec.Source, count int) (Options, error) {
	each := Options(*s.Options)
	each.KeepSparse, each.KeepSingle = false, false
	if each.Shape != nil {
		if len(each.Shape) < 2 || each.Shape[0] != count {
			return each, fmt.Errorf("%w: the shape (Options.Shape) is that of the whole stack, so it must start with the %d inputs, and is %v", tensor.ErrShape, count, each.Shape)
		}
		each.Shape = each.Shape[1:]
	}
	return each, nil
}

func errUnstackable(path string) error {
	return codec.Malformed("%s cannot be stacked: the inputs must be all real or all complex arrays, and none a model", path)
}

// readArrays stacks the dense tensors in files. Each is read in the memory that the stack leaves.
func readArrays(s codec.Source, paths, names []string) (*File, error) {
	each, err := optionsOfEach(s, len(paths))
	if err != nil {
		return nil, err
	}
	first, err := Read(paths[0], &each)
	if err != nil {
		return nil, err
	}
	if _, ok := first.Value.(*tensor.Dense[complex128]); ok {
		return stackOn[complex128](s, first, paths, names, each)
	}
	return stackOn[float64](s, first, paths, names, each)
}

// stackOn stacks the files, of which the first has been read.
func stackOn[T tensor.Scalar](s codec.Source, first *File, paths, names []string, each Options) (*File, error) {
	shape := first.Value.Shape()
	size := num.Size[T](num.Entries(shape))
	alike := 0 // the first mode in which the files must agree
	if s.Ragged {
		alike = 1
	} else {
		s.Budget.Total = int64(len(paths)+1) * size
		if err := s.Budget.Reserve(s.Budget.Total, func() string { return "the stack" }); err != nil {
			return nil, err
		}
		if err := s.Budget.Check(); err != nil {
			return nil, err
		}
		each.MaxMemory -= int64(len(paths)) * size
	}
	axes := stackAxes{paths: paths, names: names}
	stack := &File{Format: "stack", Var: first.Var, Type: first.Type}
	var entries []T
	var ragged codec.Ragged[T]
	for i, f := 0, first; i < len(paths); i++ {
		if i > 0 {
			var err error
			f, err = Read(paths[i], &each)
			if err != nil {
				return nil, fmt.Errorf("beside a stack of %s: %w", num.FormatBytes(int64(len(paths))*size), err)
			}
		}
		x, ok := f.Value.(*tensor.Dense[T])
		if !ok {
			return nil, errUnstackable(paths[i])
		}
		if !slices.Equal(x.Shape()[alike:], shape[alike:]) {
			return nil, fmt.Errorf("%w: %s has the shape %v, against %v in %s", tensor.ErrShape, paths[i], x.Shape(), shape, paths[0])
		}
		if err := axes.add(s, i, f.Axes, len(shape)); err != nil {
			return nil, err
		}
		s.Add(f.Findings...)
		if s.Ragged {
			if err := ragged.Add(s, x.Data(), x.Shape()[0], codec.Axis(axesOrBlanks(f)[0])); err != nil {
				return nil, err
			}
			each.MaxMemory = max(s.Budget.Limit-s.Budget.Used, 1)
			continue
		}
		if i == 0 {
			entries = make([]T, 0, len(paths)*len(x.Data()))
		}
		entries, f.Value = append(entries, x.Data()...), nil
	}
	if s.Ragged {
		padded, rows, axis, err := ragged.Stack(s)
		if err := cmp.Or(err, s.Budget.Check()); err != nil {
			return nil, err
		}
		entries, shape[0], axes.first[0] = padded, rows, Axis(axis)
	}
	shape, stack.Axes = axes.stacked(s, shape)
	x, err := tensor.FromSlice(entries, shape...)
	if err != nil {
		return nil, err
	}
	stack.Value, stack.Findings, stack.Warnings = x, s.Findings, finding.Sentences(s.Findings)
	return stack, nil
}

func axesOrBlanks(f *File) []Axis {
	if f.Axes == nil {
		return make([]Axis, len(f.Value.Shape()))
	}
	return f.Axes
}
