//go:build hdf5 && cgo && hdf5_on_demand

package libhdf5

/*
#cgo LDFLAGS: -Wl,--as-needed -ldl
#include <stdlib.h>
const char *load_hdf5(const char *file);
*/
import "C"

import (
	"fmt"
	"sync"
	"unsafe"
)

// soname is the library's name for the loader. The Makefile sets it, with the linker's -X.
var soname = "libhdf5.so"

// load loads the library when the first file is opened. With the forty that it brings along,
// it would take a third of the start of every process.
var load = sync.OnceValue(func() error {
	name := C.CString(soname)
	defer C.free(unsafe.Pointer(name))
	if cause := C.load_hdf5(name); cause != nil {
		return fmt.Errorf("the HDF5 library could not be loaded: %s", C.GoString(cause))
	}
	return nil
})
