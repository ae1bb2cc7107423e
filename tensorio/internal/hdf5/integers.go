//go:build hdf5 && cgo

package hdf5

import (
	"bytes"
	"io"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensorio/internal/codec"
	"github.com/cpd/cpd/tensorio/internal/netcdf"
)

// offerExactLabels lets a vector of 64-bit integers be an axis's labels, unless its attributes make it a measurement.
func (w *walk) offerExactLabels(n *node) {
	e := codec.Element{Kind: storedType(n.Class, n.Size).Kind, Size: n.Size, BigEndian: codec.HostIsBigEndian}
	if !e.IsLongInteger() || codec.LongModes(n.Shape) > 1 || netcdf.IsMeasured(n.named(netcdf.Attributes)) {
		return
	}
	size := num.Product(n.Shape)
	n.variable.TextCount, n.variable.Text = size, func() ([]string, error) {
		if err := w.Budget.Borrow(8*int64(min(size, codec.MostBytes/8)), func() string { return "an axis" }); err != nil {
			return nil, err
		}
		bits, err := n.Exact()
		if err != nil {
			return nil, damaged(err)
		}
		return e.ExactLabels(w.Budget, size, func(use func(io.Reader) error) error { return use(bytes.NewReader(num.Bytes(bits))) })
	}
}
