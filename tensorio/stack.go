package tensorio

import (
	"bytes"
	"cmp"
	"errors"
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
// of one shape. A folder stands for its matrices. Arrays must agree in their quantity and
// their modes' names and units, and axes may differ only by rounding. But arrays that have
// different times are joined along that mode, in the order of time; so are those whose first mode has size 1,
// each with its own value there. Options.Shape is that of the whole stack, and Options.Ragged lets their rows differ.
func ReadStack(paths []string, o *Options) (*File, error) {
	return readStack(newSource(nil, 0, o), paths, o)
}

func readStack(s codec.Source, paths []string, o *Options) (*File, error) {
	names, err := inputNames(paths)
	if err != nil {
		return nil, err
	}
	var samples []matrices.Sample
	var arrays []string
	for i, path := range paths {
		found, err := withFile(path, o, func(input codec.Source) ([]matrices.Sample, error) {
			input.Watch(s.Context())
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
	p, err := planStack(s, paths, names, each)
	if err != nil {
		return nil, err
	}
	stack := &File{Format: "stack", Var: p.members[0].variable, Type: p.members[0].storedType, Quantity: p.quantity}
	if p.members[0].isComplex {
		stack.Value, err = gather[complex128](s, p, each)
	} else {
		stack.Value, err = gather[float64](s, p, each)
	}
	if err != nil {
		return nil, err
	}
	stack.Axes, stack.Findings, stack.Warnings = p.axes, s.Findings, finding.Sentences(s.Findings)
	return stack, nil
}

// gather reads the members into their places.
func gather[T tensor.Scalar](s codec.Source, p *stackPlan, each Options) (*tensor.Dense[T], error) {
	if s.Ragged {
		return gatherRagged[T](s, p, each)
	}
	var largest, need int64
	for _, m := range p.members {
		largest, need = max(largest, num.Size[T](num.Entries(m.shape))), max(need, m.need)
	}
	size := num.Size[T](num.Entries(p.shape))
	refusal := fmt.Errorf("%w: reading the stack needs %s, and the limit is %s (Options.MaxMemory)",
		tensor.ErrMemory, num.FormatBytes(min(size, codec.MostBytes)+max(need, largest)), num.FormatBytes(s.MaxMemory))
	if size > s.MaxMemory-largest {
		return nil, refusal
	}
	each.MaxMemory = max(each.MaxMemory-size, 1)
	entries := make([]T, num.Product(p.shape))
	for i, m := range p.members {
		own, err := readMember[T](s, m, each)
		if errors.Is(err, tensor.ErrMemory) && need > each.MaxMemory {
			return nil, refusal
		} else if err != nil {
			return nil, fmt.Errorf("beside a stack of %s: %w", num.FormatBytes(size), err)
		}
		for length, at, stride := p.stretch(i); len(own) > 0; at += stride {
			own = own[copy(entries[at:], own[:length]):]
		}
	}
	return tensor.FromSlice(entries, p.shape...)
}

// gatherRagged pads the members to the most rows, and gives the plan their size and axis.
func gatherRagged[T tensor.Scalar](s codec.Source, p *stackPlan, each Options) (*tensor.Dense[T], error) {
	if len(p.shape) < 2 {
		return nil, fmt.Errorf("%w: the inputs are single numbers, which have no rows", tensor.ErrShape)
	}
	rows, err := inCommonUnits(s, p.members, 0)
	if err != nil { // rows need not match, but then they have no axis
		rows = slices.Repeat([]Axis{{Name: p.members[0].axes[0].Name}}, len(p.members))
	}
	var ragged codec.Ragged[T]
	for i, m := range p.members {
		own, err := readMember[T](s, m, each)
		if err != nil {
			return nil, fmt.Errorf("beside a stack of %s: %w", num.FormatBytes(s.Budget.Used), err)
		}
		if err := ragged.Add(s, own, m.shape[0], codec.Axis(rows[i])); err != nil {
			return nil, err
		}
		each.MaxMemory = max(s.Budget.Limit-s.Budget.Used, 1)
	}
	entries, most, axis, err := ragged.Stack(s)
	if err := cmp.Or(err, s.Budget.Check()); err != nil {
		return nil, err
	}
	p.shape[1], p.axes[1] = most, Axis(axis)
	return tensor.FromSlice(entries, p.shape...)
}

func readMember[T tensor.Scalar](s codec.Source, m *member, each Options) ([]T, error) {
	f, err := ReadContext(s.Context(), m.path, &each)
	if err != nil {
		return nil, err
	}
	x, ok := f.Value.(*tensor.Dense[T])
	if !ok {
		return nil, errUnstackable(m.path)
	}
	s.Add(f.Findings...)
	return x.Data(), m.checkUnchanged(x)
}
