package tensorio

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio/internal/chunks"
	"github.com/cpd/cpd/tensorio/internal/codec"
)

// OpenStack is [Open] for the arrays that [ReadStack] stacks, such as a file for each month.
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
	stream := &Stream{Format: "stack", limit: s.MaxMemory}
	for _, path := range paths {
		part, err := openPart(path, each)
		if err != nil {
			return nil, err
		}
		if err := part.Close(); err != nil {
			return nil, err
		}
		s.Add(part.Findings...)
		stream.Memory = max(stream.Memory, part.Memory)
	}
	p, err := planStack(s, paths, names, each)
	if err != nil {
		return nil, err
	}
	all := &series{storedArray: storedArray{shape: p.shape}, plan: p, each: each}
	stream.Source, stream.Axes, stream.Quantity, stream.close = &seriesSource[float64]{series: all}, p.axes, p.quantity, all.close
	stream.Findings, stream.Warnings = s.Findings, finding.Sentences(s.Findings)
	stream.widened = slices.ContainsFunc(p.members, func(m *member) bool { return isWidened(m.storedType, m.quantity) })
	if p.members[0].isComplex {
		stream.Source = &seriesSource[complex128]{series: all}
	}
	return stream, nil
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
	stream = &Stream{Findings: f.Findings, close: func() error { return nil }}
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
	plan  *stackPlan
	each  Options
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
	m := s.plan.members[i]
	part, err := openPart(m.path, s.each)
	if err != nil {
		return err
	}
	if err := m.checkUnchanged(part.Source); err != nil {
		return errors.Join(err, part.Close())
	}
	s.open, s.index = part, i
	return nil
}

// Rereads steers package slabs away from cuts that would open every file for each block.
func (s *series) Rereads(from, to int) float64 {
	if k := s.plan.mode; from <= k && k < to && num.Product(s.shape[from:k]) == 1 {
		return 1
	}
	return float64(max(s.shape[from], 2))
}

// seriesSource keeps a window of the open file, since a file whose steps are not in
// the first mode has only short stretches in a row.
type seriesSource[T tensor.Scalar] struct {
	*series
	window             []T
	windowOf, windowAt int // the member, and the offset in it
}

func (s *seriesSource[T]) ReadAt(dst []T, offset int) error {
	if err := s.checkRange(offset, len(dst)); err != nil {
		return err
	}
	return s.ReadSlabs(context.Background(), dst, 0, len(s.shape), offset, len(dst))
}

// ReadSlabs fills dst with n slabs of the cut along the modes [from, to). It opens each file at most once.
func (s *seriesSource[T]) ReadSlabs(ctx context.Context, dst []T, from, to, first, n int) error {
	if len(dst) == 0 {
		return nil
	}
	// The block is runs of entries in a row, which are a stride apart.
	k, inner, stride := s.plan.mode, num.Product(s.shape[to:]), num.Product(s.shape[from:])
	readRuns := func(i, run, end int) (err error) {
		for found := true; run < end && found && err == nil; run++ { // if it has none of one run, it has none of any
			found, err = s.readOwn(i, dst[run*n*inner:][:n*inner], run*stride+first*inner)
		}
		return cmp.Or(err, ctx.Err())
	}
	for i := range s.plan.members {
		if from <= k {
			if err := readRuns(i, 0, num.Product(s.shape[:from])); err != nil {
				return err
			}
			continue
		}
		each := num.Product(s.shape[k+1 : from]) // runs of a step
		for outer := range num.Product(s.shape[:k]) {
			step := outer * s.shape[k]
			if err := readRuns(i, (step+s.plan.starts[i])*each, (step+s.plan.starts[i+1])*each); err != nil {
				return err
			}
		}
	}
	return nil
}

// readOwn reads those of the stack's entries from an offset on that member i has, and reports whether it has any.
func (s *seriesSource[T]) readOwn(i int, dst []T, offset int) (found bool, err error) {
	length, start, stride := s.plan.stretch(i)
	for row := offset / stride; row*stride+start < offset+len(dst) && err == nil; row++ {
		at := row*stride + start
		if from, to := max(at, offset), min(at+length, offset+len(dst)); from < to {
			found, err = true, s.readMember(i, dst[from-offset:to-offset], row*length+from-at)
		}
	}
	return found, err
}

// readMember reads a member's entries from its own offset on.
func (s *seriesSource[T]) readMember(i int, dst []T, offset int) error {
	const windowEntries, short = 1 << 12, 1 << 9
	if within := offset - s.windowAt; i == s.windowOf && within >= 0 && within+len(dst) <= len(s.window) {
		copy(dst, s.window[within:])
		return nil
	}
	if err := s.moveTo(i); err != nil {
		return err
	}
	source, ok := s.open.Source.(tensor.Source[T])
	if !ok {
		return errUnstackable(s.plan.members[i].path)
	}
	if s.plan.mode == 0 || len(dst) > short {
		return source.ReadAt(dst, offset)
	}
	size := min(windowEntries, num.Product(s.plan.members[i].shape)-offset)
	s.window, s.windowOf, s.windowAt = slices.Grow(s.window[:0], size)[:size], i, offset
	if err := source.ReadAt(s.window, offset); err != nil {
		s.window = nil
		return err
	}
	copy(dst, s.window)
	return nil
}
