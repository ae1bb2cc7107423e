// Package hdf5 reads HDF5 files, and the netCDF-4 and MATLAB v7.3 files that are
// built on them. Without cgo and the build tag hdf5, it only recognises them.
package hdf5

import (
	"bytes"

	"github.com/cpd/cpd/tensorio/internal/codec"
)

// Format is any HDF5 file.
var Format = codec.Format{
	Recognise: func(s codec.Source, _ []byte) bool { return hasSignature(s) },
	List: func(s codec.Source, head []byte) (codec.Contents, error) {
		name, matlab := "hdf5", bytes.HasPrefix(head, []byte("MATLAB"))
		if matlab {
			name = "mat v7.3"
		}
		variables, err := hdf5Variables(s, matlab)
		return codec.Contents{Format: name, Variables: variables}, err
	},
}

// hasSignature looks for the signature, which may follow a block of a power of two.
func hasSignature(s codec.Source) bool {
	const signature = "\x89HDF\r\n\x1a\n"
	var found [len(signature)]byte
	for at := int64(0); at < s.Size; at = max(512, 2*at) {
		if _, err := s.ReadAt(found[:], at); err == nil && string(found[:]) == signature {
			return true
		}
	}
	return false
}
