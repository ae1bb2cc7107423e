//go:build !hdf5 || !cgo

package hdf5

import "github.com/cpd/cpd/tensorio/internal/codec"

// Available says whether this build has the HDF5 library.
const Available = false

func hdf5Variables(_ codec.Source, matlab bool) ([]codec.Variable, error) {
	const build = "needs a build with the HDF5 library: 'make build', or 'go build -tags hdf5' with libhdf5-dev installed"
	if matlab {
		return nil, codec.Malformed("this is a MATLAB v7.3 (HDF5) file, which %s; or save it again with -v7", build)
	}
	return nil, codec.Malformed("this is an HDF5 file (as netCDF-4 files are too), which %s", build)
}
