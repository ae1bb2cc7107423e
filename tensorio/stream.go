package tensorio

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/cpd/cpd/internal/num"
	"github.com/cpd/cpd/tensor"
)

// ErrNotStreamable reports a file in a format that can only be read whole.
var ErrNotStreamable = errors.New("only .npy and raw files can be read in slabs")

// Stream is an open file whose entries are read as they are needed.
type Stream struct {
	// Source is a tensor.Source of float64 or of complex128.
	Source tensor.Any
	file   *os.File
}

// Close closes the file.
func (s *Stream) Close() error { return s.file.Close() }

// Open opens a .npy file, or a raw one as the options describe it, of any size.
func Open(path string, o *Options) (*Stream, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	info, err := f.Stat()
	var entries stretch
	if err == nil {
		entries, err = newSource(f, info.Size(), o).stretch()
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("%s: %w", path, err), f.Close())
	}
	if entries.complex {
		return &Stream{&fileSource[complex128]{stretch: entries, path: path}, f}, nil
	}
	return &Stream{&fileSource[float64]{stretch: entries, path: path}, f}, nil
}

// stretch is an array that lies uncompressed in a file.
type stretch struct {
	layout
	file  io.ReaderAt
	start int64
}

func (s source) stretch() (stretch, error) {
	if s.DType != "" {
		l, err := s.rawLayout()
		return stretch{l, s, 0}, err
	}
	magic := make([]byte, len(npyMagic))
	if _, err := s.ReadAt(magic, 0); err != nil || s.Modes != nil || string(magic) != npyMagic {
		return stretch{}, ErrNotStreamable
	}
	h, err := readNpyHeader(s.section(0))
	switch {
	case err != nil:
	case !h.valid() || s.Var != "":
		err = ErrNotStreamable // Read says what is wrong with it
	default:
		if err = h.check(s.size - h.length); err == nil {
			h.shape, err = s.refolded(h.shape)
		}
	}
	return stretch{h.layout, s, h.length}, err
}

// fileSource keeps its reader and buffer, so that many short reads leave no garbage.
type fileSource[T tensor.Scalar] struct {
	stretch
	path    string
	section io.SectionReader
	buffer  []byte
}

func (f *fileSource[T]) Shape() []int      { return slices.Clone(f.shape) }
func (f *fileSource[T]) ColumnMajor() bool { return f.columnMajor }

func (f *fileSource[T]) ReadAt(dst []T, offset int) error {
	size := int64(f.bytes())
	f.section = *io.NewSectionReader(f.file, f.start+int64(offset)*size, int64(len(dst))*size)
	if err := f.element.read(&f.section, num.Floats(dst), &f.buffer); err != nil {
		return fmt.Errorf("%s: %w", f.path, err)
	}
	return nil
}

func (s source) rawLayout() (layout, error) {
	e, ok := parseType(s.DType)
	if !ok {
		return layout{}, fmt.Errorf("%w: %q is not a numeric type such as float32, uint8, complex128 or >i2", tensor.ErrOption, s.DType)
	}
	n, ok := num.CheckedProduct(s.Shape...)
	if !ok || s.Shape == nil {
		return layout{}, fmt.Errorf("%w: raw entries need a valid shape (--shape), and got %v", tensor.ErrOption, s.Shape)
	}
	l := layout{e, s.Shape, s.ColumnMajor}
	if extra := s.size - int64(n)*int64(e.bytes()); extra > 0 {
		return l, malformed("the file has %d bytes more than %v entries of %s take; check the shape and the type", extra, s.Shape, e)
	}
	return l, l.check(s.size)
}

func (s source) rawVariable() (variable, error) {
	l, err := s.rawLayout()
	return variable{Variable: Variable{"", l.shape, l.String(), true}, load: func([]int) (tensor.Any, error) {
		return l.read(s.section(0), s.budget)
	}}, err
}

// parseType reads NumPy's name or code for a type.
func parseType(name string) (element, bool) {
	bare := strings.TrimLeft(name, "<>")
	for _, code := range strings.Fields("b1 i1 i2 i4 i8 u1 u2 u4 u8 f2 f4 f8 c8 c16") {
		if e, _ := parseDescr(name[:len(name)-len(bare)] + code); e.valid() && e.String() == bare {
			return e, true
		}
	}
	return parseDescr(name)
}
