//go:build hdf5 && cgo

package libhdf5

/*
#include <hdf5.h>

static hid_t native_float(void) { return H5T_NATIVE_FLOAT; }

static herr_t read_box(hid_t id, hid_t as, int order, const hsize_t *first, const hsize_t *shape, const hsize_t *room, const hsize_t *at, void *to) {
	hid_t file = H5Dget_space(id), memory = H5Screate_simple(order, room, NULL);
	herr_t status = -1;
	if (H5Sselect_hyperslab(file, H5S_SELECT_SET, first, NULL, shape, NULL) >= 0 && H5Sselect_hyperslab(memory, H5S_SELECT_SET, at, NULL, shape, NULL) >= 0)
		status = H5Dread(id, as, memory, file, H5P_DEFAULT, to);
	H5Sclose(memory);
	H5Sclose(file);
	return status;
}
*/
import "C"

import "unsafe"

// Chunk returns the shape of the pieces that a dataset is read in whatever is asked for, or nil if there are none.
func (o *Object) Chunk() (chunk []int, err error) {
	const cacheBytes = 1 << 20 // the library reads parts of a larger chunk as they lie, if it has no filter
	err = o.use(func(id C.hid_t) error {
		creation := C.H5Dget_create_plist(id)
		defer C.H5Pclose(creation)
		var sizes [C.H5S_MAX_RANK]C.hsize_t
		if C.H5Pget_layout(creation) != C.H5D_CHUNKED {
			return nil
		} else if int(C.H5Pget_chunk(creation, C.H5S_MAX_RANK, &sizes[0])) != len(o.Shape) {
			return ErrRead
		}
		bytes := float64(o.Size)
		for _, n := range sizes[:len(o.Shape)] {
			chunk, bytes = append(chunk, max(int(n), 1)), bytes*float64(n)
		}
		if C.H5Pget_nfilters(creation) == 0 && bytes > cacheBytes {
			chunk = nil
		}
		return nil
	})
	return chunk, err
}

// FitsSingle reports whether a float32 holds each entry of a numeric dataset.
func (o *Object) FitsSingle() bool {
	return o.Class == Float && o.Size <= 4 || (o.Class == Signed || o.Class == Unsigned) && o.Size <= 2
}

// ReadBox reads the entries from first on, in a shape, to the index at of dst, which has the shape room.
// They are float32 if the dataset [Object.FitsSingle], and otherwise as [Object.Exact] or, if complex, [Object.Floats] has them.
func (o *Object) ReadBox(dst []byte, room, at, first, shape []int) error {
	sizes := func(list []int) *C.hsize_t {
		converted := make([]C.hsize_t, len(list))
		for k, n := range list {
			converted[k] = C.hsize_t(n)
		}
		return &converted[0]
	}
	return o.use(func(id C.hid_t) error {
		as := exactType(o.Class, o.Size)
		if o.FitsSingle() {
			as = C.native_float()
		} else if o.Class == Complex {
			as = pairType(id)
			defer C.H5Tclose(as)
		}
		return failure(C.read_box(id, as, C.int(len(shape)), sizes(first), sizes(shape), sizes(room), sizes(at), unsafe.Pointer(&dst[0])))
	})
}
