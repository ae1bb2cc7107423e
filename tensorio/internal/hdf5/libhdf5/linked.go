//go:build hdf5 && cgo && !hdf5_on_demand

package libhdf5

// load has nothing to do where the library is linked.
func load() error { return nil }
