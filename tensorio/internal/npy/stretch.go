package npy

import (
	"io"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/tensorio/internal/codec"
)

// Extent is an array that lies uncompressed in a file.
type Extent struct {
	codec.Layout
	File  io.ReaderAt
	Start int64
}

// Locate finds the entries of a .npy or raw file, without reading them.
func Locate(s codec.Source) (Extent, error) {
	if s.DType != "" {
		l, err := rawLayout(s)
		return Extent{l, s, 0}, err
	}
	magic := make([]byte, len(npyMagic))
	if _, err := s.ReadAt(magic, 0); err != nil || s.Modes != nil || string(magic) != npyMagic {
		return Extent{}, codec.ErrNotStreamable
	}
	h, err := readNpyHeader(s.Section(0))
	switch {
	case err != nil:
	case !h.Valid() || s.Var != "":
		err = codec.ErrNotStreamable // Read says what is wrong with it
	default:
		err = h.Check(s.Size - h.length)
		if err == nil {
			if s.ColumnMajor && !h.ColumnMajor && max(codec.LongModes(h.Shape), codec.LongModes(s.Shape)) > 1 {
				s.Warn(finding.NotApplied, codec.UnusedColumnMajor)
			}
			h.Shape, err = s.Refolded(h.Shape)
		}
	}
	return Extent{h.Layout, s, h.length}, err
}
