package tensorio

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/store"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio/internal/chunks"
	"github.com/cpd/cpd/tensorio/internal/codec"
	"github.com/cpd/cpd/tensorio/internal/cpz"
	"github.com/cpd/cpd/tensorio/internal/hdf5"
	"github.com/cpd/cpd/tensorio/internal/modelfile"
	"github.com/cpd/cpd/tensorio/internal/netcdf"
	"github.com/cpd/cpd/tensorio/internal/npy"
)

// ErrNotStreamable reports a file in a format that can only be read whole.
var ErrNotStreamable = codec.ErrNotStreamable

// Stream is an open file whose entries are read as they are needed.
type Stream struct {
	// Source is a tensor.Source of float64 or of complex128.
	Source tensor.Any
	// Format, Axes and Quantity are as in a [File].
	Format   string
	Axes     []Axis
	Quantity Quantity
	// Stored is the variable of a .cpz, and otherwise nil. It lasts until the stream is closed.
	Stored *store.Var
	// Single reports that [Options.KeepSingle] would keep the entries in single precision.
	Single bool
	// Memory is the bytes that Source keeps for chunks or for one file of a stack: at most a third
	// of [Options.MaxMemory]. Take them from the limit of the call that reads it.
	Memory int64
	// Warnings says in plain words what had to be assumed, and Findings has a code for each.
	Warnings []string
	Findings []finding.Finding
	close    func() error
	limit    int64 // Options.MaxMemory
	widened  bool  // the entries are float64, whatever Quantity says of an earlier file
}

// Close closes the file.
func (s *Stream) Close() error { return s.close() }

// Open opens an array of any size: a .npy file, a raw one as the options describe it, or a
// variable of a .cpz, netCDF, HDF5 or MATLAB v7.3 file. Its entries are those that [Read] gives.
func Open(path string, o *Options) (*Stream, error) {
	f, err := codec.OpenInput(path)
	if err != nil {
		return nil, err
	}
	info, err := f.Stat()
	if err != nil {
		return nil, errors.Join(err, f.Close())
	}
	s := newSource(f, info.Size(), o)
	s.Path = path
	stream := &Stream{limit: s.MaxMemory, close: func() error {
		s.Close()
		s.Closers = nil
		return f.Close()
	}}
	p, err := locateArray(stream, s)
	if errors.Is(err, ErrNotStreamable) {
		p, err = locateVariable(stream, s)
	}
	switch {
	case err != nil:
	case stream.Stored != nil:
		err = attachStored(stream, s)
	case p.Complex:
		err = attach[complex128](stream, s, p)
	default:
		err = attach[float64](stream, s, p)
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("%s: %w", path, err), stream.Close())
	}
	stream.Findings, stream.Warnings = s.Findings, finding.Sentences(s.Findings)
	return stream, nil
}

// locateArray finds the entries of a .npy or raw file.
func locateArray(stream *Stream, s codec.Source) (codec.Pieces, error) {
	entries, err := npy.Locate(s)
	if err != nil {
		return codec.Pieces{}, err
	}
	stream.Format, stream.Single = "npy", entries.IsSingle()
	stream.Quantity.Type = entries.String()
	if s.DType != "" {
		stream.Format = "raw"
	}
	layout, err := s.IdentifyLongDoubles(entries.Layout, s.Section(entries.Start))
	return codec.Pieces{Layout: layout, Bytes: s.Section(entries.Start)}, err
}

// locateVariable finds the variable that [Read] would load, and reads its axes.
func locateVariable(stream *Stream, s codec.Source) (p codec.Pieces, err error) {
	head, err := headOf(s)
	recognises := func(f codec.Format) bool { return f.Recognise(s, head) }
	if err != nil || s.Modes != nil || s.Value != "" || s.Count || s.Absent != "" || !slices.ContainsFunc([]codec.Format{cpz.Format, netcdf.Classic, hdf5.Format}, recognises) {
		return p, ErrNotStreamable // Read says what is wrong
	}
	c, err := listContents(s)
	if err != nil {
		return p, err
	}
	if s.Var == "" && c.Format != cpz.Name && modelfile.IsModel(c.Variables) {
		return p, ErrNotStreamable
	}
	var f File
	v, _, err := describeVariable(s, &f, c.Variables)
	if err != nil {
		return p, err
	}
	if v.Open == nil && v.Stored == nil || len(v.Shape) == 0 || slices.Contains(v.Shape, 0) {
		return p, ErrNotStreamable
	}
	if err := s.Budget.Check(); err != nil {
		return p, err
	}
	stream.Format, stream.Axes, stream.Quantity = c.Format, f.Axes, f.Quantity
	if stream.Stored, stream.widened = v.Stored, isWidened(f.Type, f.Quantity); v.Stored == nil {
		p, err = v.Open()
	}
	if s.ColumnMajor && !p.ColumnMajor {
		s.Warn(finding.NotApplied, codec.UnusedColumnMajor)
	}
	return p, err
}

// attach gives a stream its source.
func attach[T tensor.Scalar](stream *Stream, s codec.Source, p codec.Pieces) error {
	shape, err := s.Refolded(p.Shape)
	if err != nil {
		return err
	}
	array := storedArray{s.Path, slices.Clone(shape), p.ColumnMajor}
	if p.Bytes != nil {
		stream.Source = &fileSource[T]{storedArray: array, pieces: p}
		return nil
	}
	reader, err := chunks.NewReader(p, s.MaxMemory)
	if err != nil {
		return err
	}
	if warning := reader.Warning(); warning != "" {
		s.Warn(finding.LowMemory, "%s", warning)
	}
	source := &chunkSource[T]{array, reader}
	stream.Source, stream.Memory = source, reader.Memory()
	if !slices.Equal(shape, p.Shape) { // its slabs are not the file's
		stream.Source = struct{ tensor.Source[T] }{source}
	}
	return nil
}

// storedArray is what every source says of itself.
type storedArray struct {
	path        string
	shape       []int
	columnMajor bool
}

func (a storedArray) Shape() []int { return slices.Clone(a.shape) }

func (a storedArray) ColumnMajor() bool { return a.columnMajor }

func (a storedArray) named(err error) error {
	if err != nil {
		return fmt.Errorf("%s: %w", a.path, err)
	}
	return nil
}

func (a storedArray) checkRange(offset, n int) error {
	if offset < 0 || offset > num.Product(a.shape)-n {
		return fmt.Errorf("%w: %v has no %d entries from %d on", tensor.ErrShape, a.shape, n, offset)
	}
	return nil
}

// fileSource keeps its reader and buffer, so that many short reads leave no garbage.
type fileSource[T tensor.Scalar] struct {
	storedArray
	pieces  codec.Pieces
	section io.SectionReader
	buffer  []byte
}

func (f *fileSource[T]) ReadAt(dst []T, offset int) error {
	if err := f.checkRange(offset, len(dst)); err != nil {
		return f.named(err)
	}
	size := int64(f.pieces.Element.Bytes())
	f.section = *io.NewSectionReader(f.pieces.Bytes, int64(offset)*size, int64(len(dst))*size)
	err := f.pieces.Element.Read(&f.section, num.Floats(dst), &f.buffer)
	if err == nil && f.pieces.Decode != nil {
		f.pieces.Decode(num.Floats(dst))
	}
	return f.named(err)
}

// chunkSource has the methods by which package slabs cuts it along its chunks.
type chunkSource[T tensor.Scalar] struct {
	storedArray
	reader *chunks.Reader
}

func (c *chunkSource[T]) ReadAt(dst []T, offset int) error {
	if err := c.checkRange(offset, len(dst)); err != nil {
		return c.named(err)
	}
	return c.ReadSlabs(context.Background(), dst, 0, len(c.reader.Shape), offset, len(dst))
}

func (c *chunkSource[T]) ReadSlabs(ctx context.Context, dst []T, from, to, first, n int) error {
	if from == 0 { // such slabs lie in a row, so all these cuts can share a window
		size := len(dst) / max(n, 1)
		to, first, n = len(c.reader.Shape), first*size, len(dst)
	}
	return c.named(c.reader.ReadSlabs(ctx, num.Floats(dst), from, to, first, n))
}

func (c *chunkSource[T]) Rereads(from, to int) float64 {
	if from == 0 {
		to = len(c.reader.Shape)
	}
	return c.reader.Rereads(from, to)
}
