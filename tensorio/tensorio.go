// Package tensorio reads and writes tensors and models. Formats are told apart
// by content, every size in a file is checked against a memory limit before it
// is allocated, and files are written whole or not at all. All numeric types
// are read as float64 or complex128. docs/formats.md has the details.
//
// NumPy's format is implemented here, because codeberg.org/sbinet/npyio
// allocates whatever a header claims, reads one entry at a time, and accepts a
// file that is cut off.
package tensorio

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"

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
	// ColumnMajor says that the first index of those entries runs fastest.
	ColumnMajor bool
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
}

// source is an open file.
type source struct {
	io.ReaderAt
	size int64
	*Options
	budget *budget
}

// Read reads the tensor or model in a file.
func Read(path string, o *Options) (*File, error) {
	return withFile(path, o, source.read)
}

// Decode is [Read] for a file's content, such as an upload.
func Decode(r io.ReaderAt, size int64, o *Options) (*File, error) {
	return newSource(r, size, o).read()
}

// List describes the variables in a file, without loading them.
func List(path string, o *Options) ([]Variable, error) {
	return withFile(path, o, func(s source) (list []Variable, err error) {
		_, variables, err := s.contents()
		for _, v := range variables {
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
	if result, err = use(newSource(f, info.Size(), o)); err != nil {
		err = fmt.Errorf("%s: %w", path, err)
	}
	return result, err
}

func newSource(r io.ReaderAt, size int64, o *Options) source {
	if o == nil {
		o = new(Options)
	}
	return source{r, size, o, &budget{limit: cmp.Or(o.MaxMemory, DefaultMaxMemory)}}
}

func (s source) section(offset int64) *io.SectionReader {
	return io.NewSectionReader(s, offset, max(s.size-offset, 0))
}

// contents recognises the format, and lists the variables.
func (s source) contents() (format string, variables []variable, err error) {
	head := make([]byte, min(max(s.size, 0), 1024))
	if _, err := io.ReadFull(s.section(0), head); err != nil {
		return "", nil, cutOff(err)
	}
	switch {
	case s.DType != "":
		v, err := s.rawVariable()
		return "raw", []variable{v}, err
	case len(head) == 0:
		return "", nil, malformed("the file is empty")
	case bytes.HasPrefix(head, []byte(npyMagic)):
		v, err := npyVariable("", s.size, s.budget, func() (io.ReadCloser, error) { return io.NopCloser(s.section(0)), nil })
		return "npy", []variable{v}, err
	case bytes.HasPrefix(head, []byte("PK\x03\x04")), bytes.HasPrefix(head, []byte("PK\x05\x06")):
		variables, err = s.npzVariables()
		return "npz", variables, err
	}
	return "", nil, malformed("not a .npy or .npz file")
}

func (s source) read() (*File, error) {
	format, variables, err := s.contents()
	if err != nil {
		return nil, err
	}
	if s.Var == "" {
		if model, err := readModel(variables); model != nil || err != nil {
			return &File{Value: model, Format: format}, err
		}
	}
	v, err := pick(variables, s.Options)
	if err != nil {
		return nil, err
	}
	shape, err := s.refolded(v.Shape)
	if err != nil {
		return nil, err
	}
	value, err := v.load(shape)
	if err != nil {
		return nil, err
	}
	return &File{Value: value, Format: format, Var: v.Name, Type: v.Type}, nil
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

// budget counts what reading one file has allocated.
type budget struct{ limit, used int64 }

// take books an array of a shape, with entries of the given size.
func (b *budget) take(bytesEach int, shape ...int) error {
	n, ok := num.CheckedProduct(shape...)
	if !ok {
		return fmt.Errorf("%w: the shape %v has more entries than can be addressed", tensor.ErrMemory, shape)
	}
	need := int64(n) * int64(bytesEach)
	if need > b.limit-b.used {
		return fmt.Errorf("%w: reading an array of shape %v needs %s, and the limit is %s", tensor.ErrMemory, shape, num.FormatBytes(b.used+need), num.FormatBytes(b.limit))
	}
	b.used += need
	return nil
}
