// Package npy reads and writes NumPy's .npy and .npz files, and reads bare
// entries of a NumPy type.
package npy

import (
	"io"

	"github.com/cpd/cpd/tensorio/internal/codec"
)

// Raw is a file of bare entries, whose type and shape the options give.
var Raw = codec.Format{
	Recognise: func(s codec.Source, _ []byte) bool { return s.DType != "" },
	List: func(s codec.Source, _ []byte) (codec.Contents, error) {
		v, err := rawVariable(s)
		return codec.Contents{Format: "raw", Variables: []codec.Variable{v}}, err
	},
}

// Array is a .npy file.
var Array = codec.Format{
	Recognise: codec.StartsWith(npyMagic),
	List: func(s codec.Source, _ []byte) (codec.Contents, error) {
		v, err := npyVariable(s, "", s.Size, func() (io.ReadCloser, error) { return io.NopCloser(s.Section(0)), nil })
		return codec.Contents{Format: "npy", Variables: []codec.Variable{v}}, err
	},
}

// Archive is a .npz file: a zip archive of .npy files.
var Archive = codec.Format{
	Recognise: codec.StartsWith("PK\x03\x04", "PK\x05\x06"),
	List: func(s codec.Source, _ []byte) (codec.Contents, error) {
		variables, err := npzVariables(s)
		return codec.Contents{Format: "npz", Variables: variables}, err
	},
}
