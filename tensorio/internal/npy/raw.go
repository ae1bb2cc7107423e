package npy

import (
	"fmt"
	"strings"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio/internal/codec"
)

func rawLayout(s codec.Source) (codec.Layout, error) {
	e, ok := parseType(s.DType)
	if !ok {
		return codec.Layout{}, fmt.Errorf("%w: %q is not a numeric type such as float32, uint8, complex128 or >i2", tensor.ErrOption, s.DType)
	}
	n, ok := num.CheckedProduct(s.Shape...)
	if !ok || s.Shape == nil {
		return codec.Layout{}, fmt.Errorf("%w: raw entries need a valid shape (Options.Shape), and got %v", tensor.ErrOption, s.Shape)
	}
	l := codec.Layout{Element: e, Shape: s.Shape, ColumnMajor: s.ColumnMajor}
	if extra := s.Size - int64(n)*int64(e.Bytes()); extra > 0 {
		return l, codec.Malformed("the file has %d bytes more than %v entries of %s take; check the shape and the type", extra, s.Shape, e)
	}
	return l, l.Check(s.Size)
}

func rawVariable(s codec.Source) (codec.Variable, error) {
	l, err := rawLayout(s)
	v := codec.Variable{Description: codec.Description{Name: "", Shape: l.Shape, Type: l.String(), Numeric: true}, ColumnMajor: l.ColumnMajor, Load: func([]int) (tensor.Any, error) {
		l, err := s.IdentifyLongDoubles(l, s.Section(0))
		if err != nil {
			return nil, err
		}
		return l.Read(s.Section(0), s.Budget)
	}}
	if l.IsSingle() {
		v.LoadSingle = func([]int) (tensor.Any, error) { return l.ReadSingle(s.Section(0), s.Budget) }
	}
	return v, err
}

// parseType reads NumPy's name or code for a type.
func parseType(name string) (codec.Element, bool) {
	bare := strings.TrimLeft(name, "<>")
	for _, code := range strings.Fields("b1 i1 i2 i4 i8 u1 u2 u4 u8 f2 f4 f8 c8 c16") {
		if e, _ := parseDescr(name[:len(name)-len(bare)] + code); e.Valid() && e.String() == bare {
			return e, true
		}
	}
	return parseDescr(name)
}
