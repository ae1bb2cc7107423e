//go:build hdf5 && cgo

package hdf5

import (
	"slices"

	"github.com/cpd/cpd/tensorio/internal/codec"
	"github.com/cpd/cpd/tensorio/internal/hdf5/libhdf5"
)

// pieces returns the means to read a numeric dataset's entries as they are stored.
func (n *node) pieces(columnMajor bool) (codec.Pieces, error) {
	e := codec.Element{Kind: 'f', Size: 8, Complex: n.Class == libhdf5.Complex, BigEndian: codec.HostIsBigEndian}
	if n.FitsSingle() {
		e.Size = 4
	}
	chunk, err := n.Chunk()
	p := codec.Pieces{Layout: codec.Layout{Element: e, Shape: n.variable.Shape, ColumnMajor: columnMajor}, Chunk: chunk}
	p.ReadBox = func(dst []byte, box, part codec.Box) error {
		at := slices.Clone(part.First)
		for k, i := range box.First {
			at[k] -= i
		}
		return damaged(n.ReadBox(dst, box.Shape, at, part.First, part.Shape))
	}
	if t := storedType(n.Class, n.Size); t.Size == 8 && (t.Kind == 'i' || t.Kind == 'u') {
		p.Decode = func(entries []float64) {
			for i, bits := range entries {
				entries[i] = t.Value(bits)
			}
		}
	}
	return p, damaged(err)
}

// piecesCF is pieces by the CF conventions.
func (w *walk) piecesCF(n *node) (codec.Pieces, error) {
	if !slices.Equal(n.Shape, n.variable.Shape) { // the dataset ends before its dimension does
		return codec.Pieces{}, codec.ErrNotStreamable
	}
	p, err := n.pieces(false)
	if cf := w.conventions(n); n.Class != libhdf5.Complex {
		p.Decode = cf.Decoder()
	}
	return p, err
}
