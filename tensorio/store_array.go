package tensorio

import (
	"context"
	"fmt"
	"slices"
	"sync"

	"github.com/cpd/cpd/store"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio/internal/chunks"
	"github.com/cpd/cpd/tensorio/internal/codec"
	"github.com/cpd/cpd/tensorio/internal/cpz"
)

var errComplexStore = fmt.Errorf("%w: a store holds real entries only, and these are complex; a Tucker model can hold them", tensor.ErrOption)

// Array returns the stream as package store takes it, with its name, type, units and axes. Only the Target is left to set.
// Entries that a float32 holds stay float32 where the format allows. The stream must stay open until they are written.
// For chunks or a stack it keeps a window, of at most another third of the limit, which it adds to Memory.
func (s *Stream) Array() (store.Array, error) {
	source, isReal := s.Source.(tensor.Source[float64])
	if !isReal {
		return store.Array{}, errComplexStore
	}
	q := s.Quantity
	if s.widened {
		q = q.inDouble()
	}
	a := store.Array{Variable: describeForStore(source.Shape(), s.Axes, q)}
	file, isFile := source.(*fileSource[float64])
	isStored := s.Stored != nil && slices.Equal(a.Shape, s.Stored.Info().Shape)
	window, kept := min(s.limit/chunks.LimitShare, usualWindow), int64(0)
	if s.Memory > 0 { // reading again means inflating again
		window = s.limit / chunks.LimitShare
	}
	switch a.ColumnMajor = source.ColumnMajor() && !isStored; {
	case isStored && s.Single:
		a.Data = storedBoxes[float32](s.Stored)
	case isStored:
		a.Data = storedBoxes[float64](s.Stored)
	case isFile && q.fitsSingle():
		a.Data = fileBoxes(file, file.pieces.ReadSingles)
	case isFile:
		a.Data = fileBoxes(file, file.pieces.ReadDoubles)
	case q.fitsSingle():
		a.Data, kept = windowBoxes[float32](source, window)
	default:
		a.Data, kept = windowBoxes[float64](source, window)
	}
	s.Memory += kept
	return a, nil
}

// Array is [Stream.Array] for a tensor or a model in memory. A model is expanded a box at a time,
// and its preparation is not undone.
func (f *File) Array() (store.Array, error) {
	var data store.Data
	q := f.quantityAsPrepared()
	switch x := f.Value.(type) {
	case *tensor.Single:
		data = store.Slice(x.Data())
	case *tensor.Dense[float64]:
		if data = store.Slice(x.Data()); isWidened(f.Type, q) {
			q = q.inDouble()
		}
	case tensor.Tensor[float64]:
		model, err := codec.Regions(x)
		if err != nil {
			return store.Array{}, err
		}
		q, data = q.inDouble(), store.Boxes(func(_ context.Context, dst []float64, b store.Box) error { return model.Region(dst, rangesOf(b)...) })
	case tensor.Tensor[complex128]:
		return store.Array{}, errComplexStore
	default:
		return store.Array{}, fmt.Errorf("%w: File.Value is neither a tensor nor a model", tensor.ErrShape)
	}
	return store.Array{Variable: describeForStore(f.Value.Shape(), f.Axes, q), Data: data}, nil
}

func describeForStore(shape []int, axes []Axis, q Quantity) store.Variable {
	if q.Type == "float128" {
		q = q.inDouble()
	}
	v := store.Variable{
		Name: q.Name, Shape: shape, Type: q.Type, Units: q.Units, Calendar: q.Calendar,
		Packing: store.Packing{Scale: q.Scale, Offset: q.Offset, Single: q.SinglePacking, Fill: q.Fill, HasFill: q.HasFill},
	}
	for _, a := range axes {
		v.Axes = append(v.Axes, store.Axis(a))
	}
	return v
}

// isWidened reports whether a quantity's type is only that of an earlier file, and says nothing sure of the entries.
func isWidened(storedType string, q Quantity) bool {
	return q.Type != storedType && (storedType == "" || storedType == "float64")
}

// inDouble returns the quantity of entries that were computed, and so have no type but float64.
func (q Quantity) inDouble() Quantity {
	return Quantity{Name: q.Name, Units: q.Units, Calendar: q.Calendar, Type: "float64"}
}

// fitsSingle reports whether a float32 holds every entry that can be stored so.
func (q Quantity) fitsSingle() bool {
	short := slices.Contains([]string{"bool", "int8", "uint8", "int16", "uint16", "float16", "float32"}, q.Type)
	return short && (q.Scale == 0 || q.SinglePacking)
}

func rangesOf(b store.Box) []tensor.Range {
	ranges := make([]tensor.Range, len(b.From))
	for k := range ranges {
		ranges[k] = tensor.Range{From: b.From[k], Count: b.Size[k], Step: 1}
	}
	return ranges
}

// fileBoxes reads boxes in their own type, on any number of threads.
func fileBoxes[F store.Float](f *fileSource[float64], read func([]F, []int, codec.Box, *codec.Scratch) error) store.Data {
	scratches := sync.Pool{New: func() any { return new(codec.Scratch) }}
	return store.Boxes(func(ctx context.Context, dst []F, b store.Box) error {
		s := scratches.Get().(*codec.Scratch)
		defer scratches.Put(s)
		if err := read(dst, f.shape, codec.Box{First: b.From, Shape: b.Size}, s); err != nil {
			return f.named(err)
		}
		return ctx.Err()
	})
}

func storedBoxes[F store.Float](v *store.Var) store.Data {
	return store.Boxes(func(ctx context.Context, dst []F, b store.Box) error { return cpz.Damaged(store.Read(ctx, v, dst, b)) })
}

// attachStored gives a stream the source of a store's variable.
func attachStored(stream *Stream, s codec.Source) error {
	info, source := stream.Stored.Info(), stream.Stored.Source()
	shape, err := s.Refolded(info.Shape)
	if err != nil {
		return err
	}
	whole := &storeSource{source, storedArray{path: s.Path}}
	stream.Source, stream.Memory, stream.Single = whole, source.Memory(), info.Single
	if !slices.Equal(shape, info.Shape) { // its slabs are not the store's
		if source.ColumnMajor() {
			return ErrNotStreamable // a store is refolded by rows
		}
		stream.Source = refolded{whole, slices.Clone(shape)}
	}
	return nil
}

// refolded is a source in another shape, and with no other methods.
type refolded struct {
	tensor.Source[float64]
	shape []int
}

func (r refolded) Shape() []int { return slices.Clone(r.shape) }

// storeSource is a store's source with this package's errors.
type storeSource struct {
	*store.Source
	array storedArray
}

func (s *storeSource) ReadAt(dst []float64, offset int) error {
	return s.array.named(cpz.Damaged(s.Source.ReadAt(dst, offset)))
}

func (s *storeSource) ReadSlabs(ctx context.Context, dst []float64, from, to, first, n int) error {
	return s.array.named(cpz.Damaged(s.Source.ReadSlabs(ctx, dst, from, to, first, n)))
}

func (s *storeSource) ReadRegion(dst []float64, ranges []tensor.Range) error {
	return s.array.named(cpz.Damaged(s.Source.ReadRegion(dst, ranges)))
}

func (s *storeSource) ReadEntries(dst []float64, indices []int) error {
	return s.array.named(cpz.Damaged(s.Source.ReadEntries(dst, indices)))
}
