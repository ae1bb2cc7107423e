package tensorio

import (
	"errors"
	"fmt"
	"slices"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio/internal/chunks"
	"github.com/cpd/cpd/tensorio/internal/codec"
)

// OpenStack is [Open] for the arrays that [ReadStack] stacks, such as a file for each time step.
// It checks every file's shape and axes, and then has one open at a time. A file that cannot
// be read in slabs by rows is read whole, within a third of the memory limit.
func OpenStack(paths []string, o *Options) (*Stream, error) {
	s := newSource(nil, 0, o)
	names, err := inputNames(paths)
	if err != nil {
		return nil, err
	}
	each, err := optionsOfEach(s, len(paths))
	if err != nil {
		return nil, err
	}
	stream, axes := &Stream{Format: "stack"}, stackAxes{paths: paths, names: names}
	var first tensor.Any
	for i, path := range paths {
		part, err := openPart(path, each)
		if err != nil {
			return nil, err
		}
		if i == 0 {
			first = shapeOnly(part.Source)
		}
		if err := errors.Join(checkAlike(part.Source, first, path, paths[0]), part.Close()); err != nil {
			return nil, err
		}
		if err := axes.add(s, i, part.Axes, len(first.Shape())); err != nil {
			return nil, err
		}
		s.Add(part.Findings...)
		stream.Memory = max(stream.Memory, part.Memory)
	}
	all := series{paths: slices.Clone(paths), each: each, first: first}
	all.shape, stream.Axes = axes.stacked(s, first.Shape())
	stream.Source, stream.close = seriesSource[float64]{&all}, all.close
	stream.Findings, stream.Warnings = s.Findings, finding.Sentences(s.Findings)
	if isComplexSource(first) {
		stream.Source = seriesSource[complex128]{&all}
	}
	return stream, nil
}

func isComplexSource(x tensor.Any) bool {
	_, ok := x.(tensor.Source[complex128])
	return ok
}

// shapeOnly returns a source of the same shape and type that holds no memory.
func shapeOnly(x tensor.Any) tensor.Any {
	if isComplexSource(x) {
		return heldSource[complex128]{storedArray: storedArray{shape: x.Shape()}}
	}
	return heldSource[float64]{storedArray: storedArray{shape: x.Shape()}}
}

func checkAlike(x, first tensor.Any, path, firstPath string) error {
	if isComplexSource(x) != isComplexSource(first) {
		return errUnstackable(path)
	}
	if !slices.Equal(x.Shape(), first.Shape()) {
		return fmt.Errorf("%w: %s has the shape %v, against %v in %s", tensor.ErrShape, path, x.Shape(), first.Shape(), firstPath)
	}
	return nil
}

// openPart opens an array of a stack as a row-major source.
func openPart(path string, o Options) (*Stream, error) {
	if text, err := withFile(path, &o, func(s codec.Source) (bool, error) {
		if s.ReaderAt == nil || s.Ragged {
			return true, nil
		}
		return isTextMatrix(s)
	}); err != nil {
		return nil, err
	} else if text {
		return nil, fmt.Errorf("%s: %w", path, ErrNotStreamable)
	}
	stream, err := Open(path, &o)
	switch {
	case err == nil && !stream.Source.(interface{ ColumnMajor() bool }).ColumnMajor():
		return stream, nil
	case err == nil:
		stream.Close()
	case !errors.Is(err, ErrNotStreamable):
		return nil, err
	}
	o.MaxMemory = max(o.MaxMemory/chunks.LimitShare, 1)
	f, err := Read(path, &o)
	if err != nil {
		return nil, fmt.Errorf("a file of a stack has a third of the memory: %w", err)
	}
	stream = &Stream{Axes: f.Axes, Warnings: f.Warnings, Findings: f.Findings, close: func() error { return nil }}
	switch array := (storedArray{path: path, shape: f.Value.Shape()}); x := f.Value.(type) {
	case *tensor.Dense[float64]:
		stream.Source, stream.Memory = heldSource[float64]{array, x.Data()}, 8*int64(len(x.Data()))
	case *tensor.Dense[complex128]:
		stream.Source, stream.Memory = heldSource[complex128]{array, x.Data()}, 16*int64(len(x.Data()))
	default:
		return nil, errUnstackable(path)
	}
	return stream, nil
}

// heldSource is an array that was read whole.
type heldSource[T tensor.Scalar] struct {
	storedArray
	entries []T
}

func (h heldSource[T]) ReadAt(dst []T, offset int) error {
	copy(dst, h.entries[offset:])
	return nil
}

// series is the files of a stack, of which one may be open.
type series struct {
	storedArray
	paths []string
	each  Options
	first tensor.Any
	open  *Stream
	index int // of the open one
}

func (s *series) close() error {
	if open := s.open; open != nil {
		s.open = nil
		return open.Close()
	}
	return nil
}

// moveTo opens a file, unless it is open.
func (s *series) moveTo(i int) error {
	if s.open != nil && s.index == i {
		return nil
	}
	if err := s.close(); err != nil {
		return err
	}
	part, err := openPart(s.paths[i], s.each)
	if err != nil {
		return err
	}
	if err := checkAlike(part.Source, s.first, s.paths[i], s.paths[0]); err != nil { // it has changed
		return errors.Join(err, part.Close())
	}
	s.open, s.index = part, i
	return nil
}

// Rereads steers package slabs away from cuts that would open every file for each block.
func (s *series) Rereads(from, _ int) float64 {
	if from == 0 {
		return 1
	}
	return float64(s.shape[from])
}

type seriesSource[T tensor.Scalar] struct{ *series }

func (s seriesSource[T]) ReadAt(dst []T, offset int) error {
	if err := s.checkRange(offset, len(dst)); err != nil {
		return err
	}
	for size := num.Product(s.shape[1:]); len(dst) > 0; {
		if err := s.moveTo(offset / size); err != nil {
			return err
		}
		n := min(len(dst), size-offset%size)
		if err := s.open.Source.(tensor.Source[T]).ReadAt(dst[:n], offset%size); err != nil {
			return err
		}
		dst, offset = dst[n:], offset+n
	}
	return nil
}
