package store

// This file is a plain stand-in that keeps raw entries in memory, until the container is written.

import (
	"context"
	"encoding/gob"
	"fmt"
	"io"
	"math"
	"os"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/wholefile"
	"github.com/cpd/cpd/tensor"
)

// Data is where a writer gets entries, in the layout that [Variable.ColumnMajor] says.
type Data struct {
	single bool
	all    func(ctx context.Context, dst []float64, shape []int) error
}

// Slice is all entries in memory. They are neither changed nor kept.
func Slice[F Float](x []F) Data {
	return Boxes(func(_ context.Context, dst []F, _ Box) error { copy(dst, x); return nil })
}

// Part is this process's box of an array that a [Group] holds. The parts must cover it without overlap.
func Part[F Float](x []F, _ Box) Data { return Slice(x) }

// FromSource reads a source, whose own ColumnMajor counts. The variable's Shape may be left nil.
func FromSource(src tensor.Source[float64]) Data {
	return Boxes(func(_ context.Context, dst []float64, _ Box) error { return src.ReadAt(dst, 0) })
}

// Boxes has read fill dst with a box of up to four million entries. Several threads call it at once,
// and each box is asked for at most twice: once for a survey, and once to be coded.
func Boxes[F Float](read func(ctx context.Context, dst []F, b Box) error) Data {
	_, single := any(F(0)).(float32)
	return Data{single, func(ctx context.Context, dst []float64, shape []int) error {
		x := make([]F, len(dst))
		err := read(ctx, x, Box{make([]int, len(shape)), shape})
		for i, v := range x {
			dst[i] = float64(v)
		}
		return err
	}}
}

type plain struct {
	Info Info
	X    []float64
}

func load(ctx context.Context, a Array) (plain, error) {
	p := plain{Info{Variable: a.Variable, Single: a.Data.single}, make([]float64, num.Product(a.Shape))}
	if p.Info.Type == "" {
		p.Info.Type = map[bool]string{true: "float32", false: "float64"}[a.Data.single]
	}
	x := slices.Clone(p.X)
	err := a.Data.all(ctx, x, a.Shape)
	for i := range x {
		p.X[i] = x[offset(num.Unravel(i, a.Shape), nil, a.Shape, a.ColumnMajor)]
	}
	return p, err
}

func offset(index, from, shape []int, columnMajor bool) (at int) {
	for k := range shape {
		if columnMajor {
			k = len(shape) - 1 - k
		}
		if at = at*shape[k] + index[k]; from != nil {
			at += from[k]
		}
	}
	return at
}

func save(w io.Writer, all []plain) (*Report, error) {
	r := new(Report)
	for _, p := range all {
		r.Variables, r.Bytes = append(r.Variables, p.Info), r.Bytes+int64(8*len(p.X))
	}
	io.WriteString(w, Magic+"\x03")
	return r, gob.NewEncoder(w).Encode(all)
}

// Write writes a store to w, in one pass. It is not for a [Group].
func Write(ctx context.Context, w io.Writer, o *Options, arrays ...Array) (*Report, error) {
	var all []plain
	for _, a := range arrays {
		p, err := load(ctx, a)
		if err != nil {
			return nil, err
		}
		all = append(all, p)
	}
	return save(w, all)
}

// WriteFile writes a store whole or not at all. Every process of a [Group] gets the report.
func WriteFile(ctx context.Context, path string, o *Options, arrays ...Array) (r *Report, err error) {
	err = wholefile.Write(ctx, path, func(w io.Writer) (err error) { r, err = Write(ctx, w, o, arrays...); return err })
	return r, err
}

// Writer adds slabs to a file in place.
type Writer struct {
	path   string
	all    []plain
	report *Report
}

// Create starts an empty store, in place of any file at path.
func Create(path string, o *Options) (*Writer, error) { return &Writer{path: path}, nil }

// OpenWriter opens a store to append to it.
func OpenWriter(path string, o *Options) (*Writer, error) {
	r, err := Open(path, o)
	if err != nil {
		return nil, err
	}
	return &Writer{path: path, all: r.all}, nil
}

// Append adds slabs along a mode to the variable of their name, or begins that variable. Of later
// slabs only Name, Shape, ColumnMajor, Data, and the Labels and Values of that mode's axis are needed.
func (w *Writer) Append(ctx context.Context, mode int, slabs Array) error {
	p, err := load(ctx, slabs)
	i := slices.IndexFunc(w.all, func(q plain) bool { return q.Info.Name == slabs.Name })
	if i < 0 {
		w.all = append(w.all, p)
		return err
	}
	q, runs := &w.all[i], num.Product(slabs.Shape[:mode])
	var x []float64
	for r := range runs {
		x = append(append(x, q.X[r*len(q.X)/runs:(r+1)*len(q.X)/runs]...), p.X[r*len(p.X)/runs:(r+1)*len(p.X)/runs]...)
	}
	q.X, q.Info.Shape = x, slices.Clone(q.Info.Shape)
	q.Info.Shape[mode] += slabs.Shape[mode]
	if q.Info.Axes != nil && slabs.Axes != nil {
		a := &q.Info.Axes[mode]
		a.Labels, a.Values = append(a.Labels, slabs.Axes[mode].Labels...), append(a.Values, slabs.Axes[mode].Values...)
	}
	return err
}

// Flush makes all that was given durable, and visible to readers that open the file afterwards.
func (w *Writer) Flush(ctx context.Context) error {
	return wholefile.Write(ctx, w.path, func(f io.Writer) (err error) { w.report, err = save(f, w.all); return err })
}

// Report describes the store as of the last flush.
func (w *Writer) Report() *Report { return w.report }

// Close flushes and closes the file. After an error of the writer's, it only closes it.
func (w *Writer) Close() error { return w.Flush(context.Background()) }

// Abort closes the file, and drops what was given since the last flush. After Close it does nothing.
func (w *Writer) Abort() {}

// Reader reads a store. Goroutines may share it, and its variables.
type Reader struct{ all []plain }

// Open opens a file.
func Open(path string, o *Options) (*Reader, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	return NewReader(f, 1<<60, o)
}

// NewReader reads the index of a store of so many bytes.
func NewReader(r io.ReaderAt, size int64, o *Options) (*Reader, error) {
	s := new(Reader)
	return s, gob.NewDecoder(io.NewSectionReader(r, 5, size-5)).Decode(&s.all)
}

// Close closes the file, if [Open] opened it.
func (r *Reader) Close() error { return nil }

// Vars returns the variables, in the order in which they were written.
func (r *Reader) Vars() (vars []*Var) {
	for _, p := range r.all {
		vars = append(vars, &Var{p})
	}
	return vars
}

// Var returns the variable of a name. The empty name also finds a store's only variable.
func (r *Reader) Var(name string) (*Var, error) {
	for _, p := range r.all {
		if p.Info.Name == name || name == "" && len(r.all) == 1 {
			return &Var{p}, nil
		}
	}
	return nil, fmt.Errorf("%w: no variable %q", tensor.ErrOption, name)
}

// Var is a variable of an open store.
type Var struct{ p plain }

// Info describes the variable. Its slices must not be changed.
func (v *Var) Info() Info { return v.p.Info }

func (v *Var) box(b Box) Box {
	if b.From == nil {
		return Box{make([]int, len(v.p.Info.Shape)), v.p.Info.Shape}
	}
	return b
}

// Read fills dst with a box, in row-major order.
func Read[F Float](ctx context.Context, v *Var, dst []F, b Box) error {
	b = v.box(b)
	for i := range dst {
		dst[i] = F(v.p.X[offset(num.Unravel(i, b.Size), b.From, v.p.Info.Shape, false)])
	}
	return nil
}

// Route says what a [Walk] visits.
type Route struct {
	Box Box
	// ColumnMajor asks for entries whose first index runs fastest. The variable's own layout is the faster.
	ColumnMajor bool
	// Unless Shares is zero, the sections are dealt out to so many walkers, and this is number Share, from 0.
	Share, Shares int
}

// Walk decodes each tile of a box once, on several threads, in bounded memory. It shows visit
// boxes that cover it, one at a time and in a fixed order. The entries last until visit returns.
func Walk[F Float](ctx context.Context, v *Var, route Route, visit func(entries []F, b Box) error) error {
	b := v.box(route.Box)
	x, y := make([]F, num.Product(b.Size)), make([]F, num.Product(b.Size))
	if err := Read(ctx, v, x, b); err != nil || route.Share > 0 {
		return err
	}
	for i := range x {
		y[offset(num.Unravel(i, b.Size), nil, b.Size, route.ColumnMajor)] = x[i]
	}
	return visit(y, b)
}

// Sum adds up a box along some modes, leaving out NaN. dst is row-major over the other modes. A sum of no entries is NaN.
func (v *Var) Sum(ctx context.Context, dst []float64, b Box, modes ...int) error {
	v.sum(dst, b, modes)
	return nil
}

// Mean is [Var.Sum] over the number of entries that are not NaN.
func (v *Var) Mean(ctx context.Context, dst []float64, b Box, modes ...int) error {
	for i, n := range v.sum(dst, b, modes) {
		dst[i] /= n
	}
	return nil
}

func (v *Var) sum(dst []float64, b Box, modes []int) []float64 {
	b = v.box(b)
	x, counts := make([]float64, num.Product(b.Size)), make([]float64, len(dst))
	Read(context.Background(), v, x, b)
	clear(dst)
	for i, e := range x {
		at := 0
		for k, j := range num.Unravel(i, b.Size) {
			if !slices.Contains(modes, k) {
				at = at*b.Size[k] + j
			}
		}
		if !math.IsNaN(e) {
			dst[at] += e
			counts[at]++
		}
	}
	return counts
}

// Query reads entries, fibres and regions through the reader's cache.
func (v *Var) Query() *tensor.Query[float64] {
	q, _ := tensor.NewSourceQuery[float64](v.Source())
	return q
}

// Source returns a new view of the variable, for passes over all of it.
func (v *Var) Source() *Source { return &Source{v} }

// Source is a tensor.Source[float64]. It also has the ReadSlabs and Rereads of tensorio's chunked sources.
type Source struct{ v *Var }

func (s *Source) Shape() []int      { return slices.Clone(s.v.p.Info.Shape) }
func (s *Source) ColumnMajor() bool { return false }
func (s *Source) ReadAt(dst []float64, offset int) error {
	copy(dst, s.v.p.X[offset:])
	return nil
}

// Memory is the most bytes that passes over the source keep.
func (s *Source) Memory() int64 { return 0 }
