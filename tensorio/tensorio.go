// Package tensorio reads and writes tensors and models. Formats are told apart
// by content, every size in a file is checked against a memory limit before it
// is allocated, and files are written whole or not at all. All numeric types
// are read as float64 or complex128. docs/formats.md has the details.
//
// NumPy's format is implemented here, because codeberg.org/sbinet/npyio
// allocates whatever a header claims, reads one entry at a time, and accepts a
// file that is cut off. HDF5 and MATLAB v7.3 files need the build tag hdf5 and
// the HDF5 library.
package tensorio

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/cpd/cpd/internal/num"
	"github.com/cpd/cpd/tensor"
)

// The causes of errors, beside those of package tensor.
var (
	// ErrFormat reports a file that is damaged, cut off, or of a kind that is not read.
	ErrFormat = errors.New("bad file")
	// ErrVariable reports that no single numeric array in a file was identified.
	ErrVariable = errors.New("no such tensor")
)

// DefaultMaxMemory is the limit on what reading a file may allocate.
const DefaultMaxMemory = 4 << 30

// Options says what to read. Nil, and the zero value of each field, mean the default.
type Options struct {
	// Var names the array in a file that holds several. Fields are reached
	// as EEM.data, cells as c{2} and elements of a struct array as s(2).a.
	Var string
	// Shape refolds the array: column-major if that is how the file stores
	// it, as MATLAB's reshape does, and otherwise row-major.
	Shape []int
	// DType reads the file as bare entries of a NumPy type, such as float32 or
	// >i2, with the given Shape. They are little-endian unless it says otherwise.
	DType string
	// ColumnMajor says that the first index of those entries runs fastest, or
	// that a matrix in a text file is refolded so.
	ColumnMajor bool
	// Modes names the columns of a long table that hold each mode's labels, and
	// Value the one with the entries, unless it is the only other one.
	Modes []string
	Value string
	// Decimal is the decimal mark of a table, "." or ",". It is needed only if
	// the numbers do not show it.
	Decimal string
	// Encoding is the code page, such as windows-1250, of a text that is not Unicode.
	Encoding string
	// MaxMemory is the most bytes to allocate; the default is [DefaultMaxMemory].
	MaxMemory int64
}

// File is what was read.
type File struct {
	// Value is a *tensor.Dense, *tensor.CP, *tensor.Tucker or
	// *tensor.SymmetricCP, of float64 or complex128.
	Value  tensor.Any
	Format string
	Var    string // the name of the array, if it has one
	Type   string // how its entries were stored
	// Axes describes each mode, or is nil if the file says nothing of them.
	Axes []Axis
	// Warnings says in plain words what had to be assumed.
	Warnings []string
}

// Variable describes an entry of a file.
type Variable struct {
	Name    string
	Shape   []int
	Type    string
	Numeric bool // it can be read as a tensor
}

// variable is a Variable with the means to load it.
type variable struct {
	Variable
	// load reads a numeric variable, refolded to a shape of as many entries.
	load func(shape []int) (tensor.Any, error)
	// text reads a variable that is a list of so many texts.
	text  func() ([]string, error)
	texts int
}

// source is an open file, or without a reader a folder.
type source struct {
	io.ReaderAt
	size int64
	path string // empty if only the content is known
	*Options
	*reading
}

// reading is what one call has gathered.
type reading struct {
	budget   *budget
	warnings []string
	closers  []func()
}

func (r *reading) warn(format string, args ...any) {
	if warning := fmt.Sprintf(format, args...); !slices.Contains(r.warnings, warning) {
		r.warnings = append(r.warnings, warning)
	}
}

func (r *reading) close() {
	for _, closer := range r.closers {
		closer()
	}
}

// Read reads the tensor or model in a file, or the matrices in a folder.
func Read(path string, o *Options) (*File, error) {
	return withFile(path, o, source.read)
}

// Decode is [Read] for a file's content, such as an upload.
func Decode(r io.ReaderAt, size int64, o *Options) (*File, error) {
	if r == nil {
		return nil, malformed("the reader is nil")
	}
	s := newSource(r, size, o)
	defer s.close()
	return s.read()
}

// List describes the variables in a file. It loads no array of a binary format.
func List(path string, o *Options) ([]Variable, error) {
	return withFile(path, o, func(s source) (list []Variable, err error) {
		c, err := s.contents()
		for _, v := range c.variables {
			list = append(list, v.Variable)
		}
		return list, err
	})
}

func withFile[R any](path string, o *Options, use func(source) (R, error)) (result R, err error) {
	f, err := os.Open(path)
	if err != nil {
		return result, err
	}
	defer f.Close()
	info, err := f.Stat()
	if err != nil {
		return result, err
	}
	s := newSource(f, info.Size(), o)
	defer s.close()
	if s.path = path; info.IsDir() {
		s.ReaderAt = nil
	} else if !info.Mode().IsRegular() {
		return result, fmt.Errorf("%s: %w", path, malformed("this is a pipe or a device; save its content to a file first"))
	}
	if result, err = use(s); err != nil {
		err = fmt.Errorf("%s: %w", path, err)
	}
	return result, err
}

func newSource(r io.ReaderAt, size int64, o *Options) source {
	o = cmp.Or(o, new(Options))
	return source{ReaderAt: r, size: size, Options: o, reading: &reading{budget: &budget{limit: cmp.Or(o.MaxMemory, DefaultMaxMemory)}}}
}

func (s source) section(offset int64) *io.SectionReader {
	return io.NewSectionReader(s, offset, max(s.size-offset, 0))
}

func (s source) read() (*File, error) {
	c, err := s.contents()
	if err != nil && len(s.warnings) > 0 { // what was assumed may be the cause
		return nil, fmt.Errorf("%w; also, %s", err, s.warnings[0])
	} else if err != nil {
		return nil, err
	}
	if (s.Modes != nil || s.Value != "") && c.format != "table" {
		return nil, fmt.Errorf("%w: columns (--modes, --value) are named for a long table only, and the format is %s", tensor.ErrOption, c.format)
	}
	f := &File{Format: c.format, Axes: c.axes}
	if s.Var == "" {
		if f.Value, err = readModel(c.variables); err != nil {
			return nil, err
		}
	}
	isModel := f.Value != nil
	if !isModel {
		if err := s.readVariable(f, c.variables); err != nil {
			return nil, err
		}
	}
	if shape := f.Value.Shape(); f.Axes == nil || checkAxes(f.Axes, shape) != nil {
		f.Axes = findAxes(c.variables, shape, !isModel && longModes(shape) > 1)
	}
	f.Warnings = s.warnings
	return f, nil
}

func (s source) readVariable(f *File, variables []variable) error {
	v, err := pick(variables, s.Options)
	if err != nil {
		return err
	}
	shape, err := s.refolded(v.Shape)
	if err != nil {
		return err
	}
	f.Var, f.Type = v.Name, v.Type
	f.Value, err = v.load(shape)
	return err
}

// refolded returns the shape to read an array with.
func (o *Options) refolded(stored []int) ([]int, error) {
	if o.Shape == nil {
		return stored, nil
	}
	have, _ := num.CheckedProduct(stored...)
	if want, ok := num.CheckedProduct(o.Shape...); !ok || want != have {
		return nil, fmt.Errorf("%w: %v cannot be refolded to %v", tensor.ErrShape, stored, o.Shape)
	}
	return o.Shape, nil
}

func malformed(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrFormat, fmt.Sprintf(format, args...))
}

// cutOff names an early end of input for what it is.
func cutOff(err error) error {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return malformed("the file is cut off")
	}
	return err
}
