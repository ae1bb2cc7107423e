//go:build !hdf5 || !cgo

package tensorio

const withHDF5 = false

func (s source) hdf5Variables(matlab bool) ([]variable, error) {
	const build = "needs a build with the HDF5 library: 'make build', or 'go build -tags hdf5' with libhdf5-dev installed"
	if matlab {
		return nil, malformed("this is a MATLAB v7.3 (HDF5) file, which %s; or save it again with -v7", build)
	}
	return nil, malformed("this is an HDF5 file, which %s", build)
}
